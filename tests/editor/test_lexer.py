from pygments.lexers import get_lexer_by_name

from bssdsl.editor.lexer import textmate_grammar
from bssdsl.files import shipped
from tests.language.strategies import EVERYTHING


def test_the_shipped_textmate_grammar_is_up_to_date():
    shipped_text = (shipped("grammar") / "bss.tmLanguage.json").read_text(encoding="utf-8")
    assert shipped_text.strip() == textmate_grammar(), "see bssdsl/editor/lexer.py"


def test_pygments_finds_the_lexer_and_it_tells_the_parts_apart():
    tokens = list(get_lexer_by_name("bss").get_tokens(EVERYTHING))
    assert "".join(text for _, text in tokens) == EVERYTHING
    styled = {(text, str(style).removeprefix("Token.")) for style, text in tokens}
    assert not [text for text, style in styled if style in ("Text", "Error")]
    assert styled >= {
        ("param", "Keyword"),
        ("time", "Keyword.Declaration"),
        ("de.day_ahead", "Name.Class"),
        ("energy", "Name.Attribute"),
        ("min", "Name.Function"),
        ("min", "Name.Builtin"),
        ("2024-01-01T04:00", "Literal.Date"),
        ("# why", "Comment.Single"),
    }
