"""Text has the same bytes on every machine: on Windows, a file's or a pipe's default encoding is the code page."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
TEXT_BY_DEFAULT = {"open", "fdopen", "read_text", "write_text", "TextIOWrapper"}
BYTES_BY_DEFAULT = {"TemporaryFile", "NamedTemporaryFile"}
OTHERS = {"read_text", "os.open"}  # dgjax's own reader, which finds the encoding, and a descriptor


def lacks_encoding(call):
    whole, keywords = ast.unparse(call.func), {keyword.arg for keyword in call.keywords}
    if "encoding" in keywords or whole in OTHERS:
        return False
    name = whole.rpartition(".")[2]
    given = [*call.args, *(keyword.value for keyword in call.keywords if keyword.arg == "mode")]
    texts = [each.value for each in given if isinstance(each, ast.Constant) and isinstance(each.value, str)]
    modes = [text for text in texts if text and set(text) <= set("rwxabt+")]
    if name in TEXT_BY_DEFAULT or (name in BYTES_BY_DEFAULT and modes):
        return not any("b" in mode for mode in modes)
    return name in ("run", "Popen", "check_output") and bool(keywords & {"text", "universal_newlines"})


def test_every_text_file_and_pipe_names_its_encoding():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for top in ("dgjax", "models", "solvers", "scripts", "benchmarks")
        for path in (ROOT / top).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and lacks_encoding(node)
    ]
    assert found == []
