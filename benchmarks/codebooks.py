"""The thesis's k-means and LVQ, on every frame of the feature files that a script file names."""

import sys

import numpy as np

from htkpy import Executor
from htkpy.formats import read_features, read_script
from htkpy.units import LvqSchedule, kmeans, quantise, train_class

UNITS = 70


def train_unit(data, unit):
    frames, labels = data
    return train_class(frames, labels == unit, LvqSchedule())


files = (read_features(path).frames for path in read_script(sys.argv[1]))
frames = np.random.default_rng(0).permutation(np.concatenate([x - x.mean(axis=0) for x in files]))
labels = quantise(frames, kmeans(frames, UNITS)).labels
units = list(Executor().map(train_unit, (frames, labels), range(UNITS), 1))
print(f"{sum(unit.members for unit in units):,} frames")
