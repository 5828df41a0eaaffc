"""Speech files to features, as an HTK configuration says."""
