from .phones import ARABIC_PHONES as ARABIC_PHONES, ARPABET_PHONES as ARPABET_PHONES, Phone as Phone
from .questions import phonetic_questions as phonetic_questions
