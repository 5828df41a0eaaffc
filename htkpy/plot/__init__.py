"""Pictures of speech, labels and models."""
