"""A small valid file of every format, written here from the formats' descriptions."""

import io
import struct
import wave
import zlib

import numpy as np

MODELS = """~o <VECSIZE> 2 <USER> <DIAGC>
~v "floor" <VARIANCE> 2 0.5 0.5
~t "T" <TRANSP> 3
0 1 0
0 0.5 0.5
0 0 0
~h "a"
<BEGINHMM> <NUMSTATES> 3
<STATE> 2 <NUMMIXES> 2
<MIXTURE> 1 0.5 <MEAN> 2 0 1 <VARIANCE> 2 1 1
<MIXTURE> 2 0.5 <MEAN> 2 2 3 <INVCOVAR> 2 1 0 1
~t "T"
<ENDHMM>
~b "global" <MMFIDMASK> * <PARAMETERS> MIXBASE <NUMCLASSES> 1 <CLASS> 1 {*.state[2].mix[1-2]}
~r "tree" <BASECLASS> ~b "global" <TNODE> 1 1 1
~a "speaker" <ADAPTKIND> BASE <BASECLASS> ~b "global"
<XFORMSET> <XFORMKIND> CMLLR <NUMXFORMS> 1
<LINXFORM> 1 <VECSIZE> 2 <OFFSET> <BIAS> 2 0 1 <BLOCKINFO> 1 2 <BLOCK> 1 <XFORM> 2 2 1 0 0 1
<XFORMWGTSET> <CLASSXFORM> 1 1
"""

TEXT = {
    "lab": "0 1600000 n -1.5 نعم\n1600000 2200000 a\n///\n0 2200000 l -9 لا\n",
    "mlf": '#!MLF!#\n"*/a.lab"\n0 100000 y YES\n100000 300000 s\n.\n"*/b.lab"\n0 200000 n NO\n.\n',
    "phseg": "\t SFrm  EFrm   SegAScr Phone\n\t 0 15 -10 SIL\n\t 16 21 -263197 E SIL N b\n"
    "\t 22 30 -7 N E SIL e\n Total score: -263214\n",
    "wdseg": "\t SFrm  EFrm    SegAScr Word\n\t 0 15 -10 <s>\n\t 16 30 -263204 EN(2)\n"
    " Total score: -263214\n",
    "xlabel": "signal a\nnfields 1\n#\n0.160000 125 SIL\n0.220000 125 E\n",
    "hyp": "<s> YES NO(2) </s> (group/a -147)\nلا (b -3)\n",
    "hypseg": "a S 0 T -30 A -27 L -3 0 -10 0 <s> 27 -17 -3 YES 88\n",
    "textgrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1.5\n<exists>\n2\n'
    '"IntervalTier"\n"words"\n0\n1.5\n2\n0\n0.5\n""\n0.5\n1.5\n"say ""a"""\n'
    '"TextTier"\n"tones"\n0\n1.5\n1\n0.75\n"H*"\n',
    "ctm": ";; a comment\na 1 0.27 0.61 YES 0.9\na 1 1.18 0.49 NO\nb A 0 1 لا NA lex one\n",
    "stm": ";; a comment\na 1 ann 0.5 2 <o,f0,female> YES { UM / @ } NO\na 1 bob 1.5 3 لا\n",
    "eaf": '<?xml version="1.0" encoding="UTF-8"?>\n<ANNOTATION_DOCUMENT>\n<TIME_ORDER>\n'
    '<TIME_SLOT TIME_SLOT_ID="t1" TIME_VALUE="0"/><TIME_SLOT TIME_SLOT_ID="t2"/>\n'
    '<TIME_SLOT TIME_SLOT_ID="t3" TIME_VALUE="500"/></TIME_ORDER>\n<TIER TIER_ID="words">\n'
    '<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="t1" TIME_SLOT_REF2="t2">'
    "<ANNOTATION_VALUE>لا</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>\n"
    '<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a2" TIME_SLOT_REF1="t2" TIME_SLOT_REF2="t3">'
    "<ANNOTATION_VALUE>R&amp;B</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>\n</TIER>\n"
    '<TIER TIER_ID="gloss"><ANNOTATION><REF_ANNOTATION ANNOTATION_ID="a3" ANNOTATION_REF="a1">'
    "<ANNOTATION_VALUE>no</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER>\n"
    "</ANNOTATION_DOCUMENT>\n",
    "srt": "1\n00:00:00,500 --> 00:00:02,000\n<i>Yes</i>, in\n1984\n\n"
    "2\n00:00:02,000 --> 01:00:03,250\nلا\n",
    "vtt": "WEBVTT\nKind: captions\n\nNOTE not\nspoken\n\nintro\n00:00.500 --> 00:02.000 line:0\n"
    "<v Ann>R&amp;B\n\n00:00:02.000 --> 00:00:03.250\nلا\n",
    "audacity": "0.000000\t0.500000\tone word\n\\\t100.0\t900.0\n0.750000\t1.000000\tلا\n",
    "phn": "0 3050 h#\n3050 4559 sh\n4559 5723 ix\n",
    "wrd": "3050 5723 she\n5600 10337 had\n",
    "labels-json": '{"format": "htkpy-labels", "version": 1, "utterances": {"a": {"labels": '
    '[{"name": "y", "start": 0, "end": 0.5, "tags": [{"name": "YES"}]}]}}}\n',
    "labels-csv": "utterance,tier,start,end,label,score\na,words,0,0.5,YES,-1.5\n"
    "a,phones,0,0.25,'+NOISE+,\na,phones,0.25,0.5,لا,\n",
    "pocketsphinx": '{"b":0,"d":0.7,"p":1,"t":"NO","w":[{"b":0.19,"d":0.48,"p":0.8,"t":"NO","w":'
    '[{"b":0.19,"d":0.19,"p":0.9,"t":"N"},{"b":0.38,"d":0.29,"p":0.9,"t":"OW"}]}]}\n',
    "festival": '( u1 "YES NO" )\n( u2 "لا" )\n',
    "kaldi-text": "s1_001 YES NO\ns1_002 لا\n",
    "features-csv": "c1,c2\n1.5,-2\n3,4e-3\n0,1\n2,2\n7,8\n",
    "features-json": '{"format": "htkpy-features", "version": 1, "kind": "MFCC_0", '
    '"period": 0.01, "width": 2, "frames": [[1, 2], [3, 4]]}\n',
    "hmm": MODELS,
    "dict": "YES [yes] 0.5 y eh s\nNO [] n ow\nNOSE n ow s\nSO s ow\n",
    "sphinx-dict": "NO N OW\nNO(2) N AO\nON AO N\nOWN OW N\n",
    "kaldi-dict": "red 1.0 r\\ E d\n'n' 0.5 @ n\nden 1.0 d E n\nend 1.0 E n d\nred 0.5 r\\ E\n",
    "mfa-dict": "no\t0.99\t0.1\t1.0\t1.0\tn ow\non\t1.0\t0.2\t1.0\t1.0\tow n\n",
    "arpa": "\\data\\\nngram 1=2\nngram 2=1\n\n\\1-grams:\n-0.3 <s> -0.1\n-0.3 A\n\n"
    "\\2-grams:\n-0.2 <s> A\n\n\\end\\\n",
    "matrix-bigram": "<s> 0 5e-01*2\nA 0 0.25 0.75\n</s> 0*3\n",
    "slf": "VERSION=1.0\nSUBLAT=sub\nN=2 L=1\nI=0 W=A\nI=1 W=B\nJ=0 S=0 E=1\n.\nVERSION=1.0\n"
    "N=3 L=2\n"
    "I=0 t=0 W=!NULL\nI=1 t=0.5 L=sub\nI=2 t=1 W=C v=1\nJ=0 S=0 E=1 a=-5 l=-1\n"
    "J=1 S=1 E=2 a=-7 l=-2 d=:c,0.5,-7:\n",
    "jsgf": "#JSGF V1.0;\ngrammar a; // a comment\npublic <a> = SAY <b> {tag};\n<b> = YES | لا;\n",
    "fsg": "FSG_BEGIN a\nNUM_STATES 3\nSTART_STATE 0\nFINAL_STATE 2\n# a comment\n"
    "TRANSITION 0 1 1.0 SAY\nT 1 2 0.5 YES\nT 1 2 0.5 لا\nFSG_END\n",
    "sphinx-lattice": "# -logbase 1.0001\nFrames 30\n#\nNodes 3 (NODEID ...)\n0 </s> 20 29 29\n"
    "1 NO(2) 5 19 19 ; 7\n2 <s> 0 4 4\nInitial 2\nFinal 0\nBestSegAscr 0\n"
    "Edges (FROM-NODEID TO-NODEID ASCORE)\n2 1 -1000\n1 0 -3000\nEnd\n",
    "mdef": "0.3\n2 n_base\n1 n_tri\n6 n_state_map\n3 n_tied_state\n2 n_tied_ci_state\n"
    "2 n_tied_tmat\n# rows\nA - - - n/a 0 0 N\nSIL - - - filler 1 1 N\nA SIL SIL s n/a 0 2 N\n",
    "word-list": "YES\nNO\nلا\n",
    "model-list": "a\nb-a+c a\nsil\n",
    "script": "wav/a.wav mfc/a.mfc\nwav/b.wav mfc/b.mfc\n",
    "control": "group/a\ngroup/b 10 250 b_1\n",
    "config": "# coding\nTARGETKIND = MFCC_0\nHPARM: NUMCHANS = 26\n",
    "sphinx-args": "-lowerf 130\n-feat 1s_c_d_dd\n",
    "stats": '   1 "a-b+c" 14 47.5 41.25 151.0\n   2 "sil" 3 1.0 2.0 3.0\n',
    "trees": 'QS \'Nasal\' { "m-*","n-*" }\n\nah[2]\n{\n 0 \'Nasal\' "ah_2_1" "ah_2_2"\n}\n',
    "vq": "9 0 5 2 1 2\n1 1 1 0 2\n 1.5 2.5\n1 2 2 0 0\n 3 4\n",
    "codebooks": '{"format": "htkpy-codebooks", "version": 1, "codebooks": {"Aa": [[1, 2]]}}\n',
    "edit-script": "EX\nIS sil sil\n",
    "grammar": "$digit = ONE | TWO;\n( <$digit> )\n",
    "text": "Some prose that stands for nothing, written over\nseveral lines without structure.\n",
}
NAMED = {"wrd": "a.wrd", "pcm": "a.raw", "control": "a.ctl", "edit-script": "a.led"}
NAMED |= {"features-csv": "a.csv", "ctm": "ctm"}
"""Formats that their content does not tell."""

FRAMES = np.arange(26, dtype=np.float32).reshape(2, 13)
SAMPLES = np.rint(900 * np.sin(np.arange(64) / 5)).astype(np.int16)


def wav(samples=SAMPLES, rate=16000, channels=1):
    with wave.open(stream := io.BytesIO(), "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        file.writeframes(np.asarray(samples, "<i2").tobytes())
    return stream.getvalue()


def _npy():
    np.save(stream := io.BytesIO(), FRAMES)
    return stream.getvalue()


def _ngrams():
    """The unigrams of `a` and `b`: their count, the trie's five arrays, and the words."""
    body = struct.pack("<q3i3f3i2if", 2, 1, 0, 1, 0, -1, -0.5, 0, 0, 0, 1, 3, 0) + b"a\0b\0"
    return struct.pack("<16sIIQ", b"htkpy n-grams\n", 1, zlib.crc32(body), 1) + body


BINARY = {
    "ngrams": _ngrams(),
    "stseg": b"0.1\nA SIL ibesu\nCI.16 LC.16 RC.16 POS.3(HI)-ST.5(LO) SCR(32)\n*end_comment*\n"
    + struct.pack("<2i", 0x11223344, 3)
    + struct.pack("<3hBi3hBi3hBi", 1, -1, -1, 0x80, -5, 0, 1, 1, 0x60, -6, 0, 1, 1, 0x61, -7),
    "htk": struct.pack(">iihh", 2, 100_000, 52, 0o20006) + FRAMES.astype(">f4").tobytes(),
    "npy": _npy(),
    "kaldi-ark": b"a \0BFM \4\2\0\0\0\4\15\0\0\0"
    + FRAMES.astype("<f4").tobytes()
    + b"b \0BCM "
    + struct.pack("<2f2i4H2B", -1, 2, 2, 1, 0, 100, 900, 65535, 3, 200),
    "sphinx-mfc": struct.pack("<i", 26) + FRAMES.astype("<f4").tobytes(),
    "audio": wav(),
    "htk-waveform": struct.pack(">iihh", 64, 625, 2, 0) + SAMPLES.astype(">i2").tobytes(),
    "pcm": SAMPLES.astype(">i2").tobytes(),
    "sphinx-lm": b"Trie Language Model\1"
    + struct.pack("<i2fi2fi2fii", 2, -4096, 0, 0, -8192, 0, 0, 0, 0, 0, 6)
    + b"<s>\0A\0",
    "sphinx-dmp": b"\0\0\0\21Darpa Trigram LM\0"
    + struct.pack(">i2s3i", 2, b"a", 2, 1, 0)
    + struct.pack(">i2fii2fii2fi", 0, -1, -0.5, 0, 1, -0.25, 0, 1, 2, 0, 0, 1)
    + struct.pack(">8Hifi", 1, 0, 0, 0, 0, 0, 0, 0, 1, -0.125, 6)
    + b"<s>\0A\0",
    "mdef-binary": b"BMDF"
    + struct.pack(
        "<12i4s2i4BiH", 1, 0, 1, 1, 1, 1, 1, 1, 1, 3, 0, 0, b"SIL", 0, 0, 1, 0, 0, 0, 1, 0
    ),
    "sphinx-parameters": b"s3\nversion 1.0\nendhdr\n"
    + struct.pack(">6i2f", 0x11223344, 1, 1, 1, 2, 2, 0.5, 1.5),
    "sendump": struct.pack("<i30s3i4B", 30, b"BEGIN FILE FORMAT DESCRIPTION", 0, 2, 2, 0, 9, 99, 5),
    "hmm-binary": b'~o <VECSIZE> 1 <USER> ~h "a"\n:\0:\4\0\3:\17\0\2:\24\0\1'
    + struct.pack(">f2shf2sh9f", 1, b":\25", 1, 2, b":\33", 3, 0, 1, 0, 0, 0.5, 0.5, 0, 0, 0)
    + b":\2",
}
CHRONOLOGICAL_TEXTGRID = (
    '"Praat chronological TextGrid text file"\n0 1.5 ! Time domain.\n2 ! Number of tiers.\n'
    '"IntervalTier" "words" 0 1.5\n"TextTier" "tones" 0 1.5\n\n! words:\n1 0 0.5\n""\n'
    '1 0.5 1.5\n"say ""a"""\n! tones:\n2 0.75\n"é😀"'
)
BINARY_TEXTGRID = (
    b"ooBinaryFile\x08TextGrid"
    + struct.pack(">2dBi13pH5s2d", 0, 1.5, 1, 2, b"IntervalTier", 5, b"words", 0, 1.5)
    + struct.pack(">i2dH2dH7s", 2, 0, 0.5, 0, 0.5, 1.5, 7, b'say "a"')
    + struct.pack(">9pH5s2did2H", b"TextTier", 5, b"tones", 0, 1.5, 1, 0.75, 0xFFFF, 2)
    + "é😀".encode("utf-16-be")
)
ALL = {**{name: text.encode() for name, text in TEXT.items()}, **BINARY}


def sample(folder, name, file=None):
    """Write the sample of a format, by default under a name that gives nothing away."""
    path = folder / (file or NAMED.get(name, "sample"))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(ALL[name])
    return path


def plain(value):
    """Any content as lists and numbers, for comparing. Where it stood in its file is left out."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if hasattr(value, "_asdict"):
        return plain({k: v for k, v in value._asdict().items() if k not in ("line", "path")})
    if hasattr(value, "items"):
        return [(key, plain(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(vars(value)) if hasattr(value, "__dataclass_fields__") else value
