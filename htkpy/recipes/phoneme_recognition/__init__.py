"""Phone recognition with HMMs whose sizes follow phone lengths (Nahar 2013, chapter 5)."""
