"""The tools. Each lives in the module of its name, in lower case, unless it shares one."""

TOOL_NAMES = {
    "HBuild": "Build a word network from a word list or a language model.",
    "HCompV": "Give a prototype the mean and variance of the data.",
    "HCopy": "Copy speech files, converting them to features on the way.",
    "HDecode": "Recognise speech with cross-word triphones and an n-gram model.",
    "HDMan": "Merge and edit dictionaries.",
    "HERest": "Re-estimate a model set by embedded Baum-Welch training.",
    "HHEd": "Edit, tie and cluster a model set.",
    "HInit": "Initialise a model by segmental k-means.",
    "HLEd": "Edit label files.",
    "HLRescore": "Prune, rescore and search lattices.",
    "HLStats": "Count labels and estimate bigrams.",
    "HList": "List the content of speech files.",
    "HParse": "Compile a grammar into a word network.",
    "HQuant": "Build a vector quantisation codebook.",
    "HRest": "Re-estimate one model by Baum-Welch training.",
    "HResults": "Score recognised labels against references.",
    "HSGen": "Generate random sentences from a word network.",
    "HSmooth": "Update tied-mixture or discrete models, smoothing their weights.",
    "HVite": "Recognise or align speech.",
    "LBuild": "Build a back-off language model from gram files.",
    "LGCopy": "Merge gram files, and map the words outside a vocabulary.",
    "LGPrep": "Count the n-grams of a text into gram files.",
    "LNewMap": "Make an empty word map.",
    "LPlex": "Measure the perplexity of language models on a text.",
}
SHARED_MODULES = {
    **dict.fromkeys(("HBuild", "HParse", "HSGen"), "word_networks"),
    "HSmooth": "herest",
    **dict.fromkeys(("HInit", "HRest"), "isolated_training"),
    **dict.fromkeys(("LBuild", "LGCopy", "LGPrep", "LNewMap", "LPlex"), "hlm"),
}

SPHINX_TOOLS = {
    "sphinx3_align": "Align speech with its transcripts, using a Sphinx model.",
    "sphinx_fe": "Turn audio into Sphinx's cepstra.",
}
"""These live in `sphinx/`."""

LEFT_OUT = (
    *("HSLab", "HMMIRest", "HLMCopy", "Cluster", "LAdapt"),
    *("LFoF", "LGList", "LLink", "LMerge", "LNorm", "LSubset"),
)
"""HTK's other programs, which run only on real HTK."""
