"""Public names of this package that live in another. A lazy stub can name only its own modules."""

from htkpy.adapt.two_pass import SpeakerAdapter as SpeakerAdapter
