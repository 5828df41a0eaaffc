"""Codes the pairs of a script file with kaldi-native-fbank, set as like HCopy as it allows."""

import sys
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
import soundfile

options = knf.MfccOptions()
options.frame_opts.dither = 0
options.frame_opts.window_type = "hamming"
options.mel_opts.num_bins = 26
options.use_energy = False
for line in Path(sys.argv[1]).read_text("utf-8").splitlines():
    source, target = line.split()
    samples, rate = soundfile.read(source, dtype="int16")
    coder = knf.OnlineMfcc(options)
    coder.accept_waveform(rate, samples.astype(np.float32).tolist())
    coder.input_finished()
    np.array([coder.get_frame(n) for n in range(coder.num_frames_ready)]).tofile(target)
