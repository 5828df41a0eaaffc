"""Context expansion, and the state graphs that training, alignment and grammars run on."""
