"""The dynamic search, which composes a lexical tree with an n-gram model as it goes.

vocabulary   which word of the language model each word of the lexicon is
network      a lexicon joined to a language model, as arrays
look_ahead   the best language score that each branch can still reach
instances    the models inside the beam, and the tokens in their states
search       the loop over frames, and the way from one model to the next
word_ends    the best path and the lattice, read from what the search left
decoder      the public face of all these
"""
