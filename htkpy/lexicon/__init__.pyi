from .letters import letter_dictionary as letter_dictionary
