"""Text for a console that lacks our symbols, as a Windows-1252 one does."""

import codecs

SPELL_OUT = "jaxperc-spell-out"
WORDS = {
    "λ": "lambda",
    "σ": "sigma",
    "→": "->",
    "↔": "<->",
    "−": "-",
    "–": "-",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "½": "1/2",
    "¼": "1/4",
    "×": "x",
    "…": "...",
}


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(WORDS.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end


def register() -> None:
    codecs.register_error(SPELL_OUT, _spelt)
