import re

from tests.support import ROOT

PACKAGE = ROOT / "src/contextlogit"
LAYERS = re.findall(r"^\| `(\w+)/` \|", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"), re.MULTILINE)


def test_imports_point_down_the_list_of_layers():
    assert set(LAYERS) == {each.parent.name for each in PACKAGE.glob("*/__init__.py")}
    upwards = [
        (path.name, imported)
        for place, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for imported in re.findall(r"^ *from contextlogit\.(\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
        if imported in LAYERS[:place]
    ]
    assert upwards == []
