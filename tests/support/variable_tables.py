"""The pages of docs/variables, made from cf_templates. `make docs` writes them."""

from marine_xr.core import templates
from tests.support.shared import ROOT

FOLDER = ROOT / "docs" / "variables"

_HEADER = "| Name | Units | Meaning | CF standard name |\n|---|---|---|---|\n"


def layers(name):
    return [*templates.read(name).get("include", ()), name]


def pages():
    """The text of each page, by its path: one for each template of variables."""
    names = dict.fromkeys(layer for name in templates.names() for layer in layers(name))
    return {FOLDER / f"{name}.md": _page(name) for name in names}


def _page(name):
    content, template = templates.read(name), templates.load(name)
    text = f"# Variables: {name}\n\nMade from `cf_templates/{name}.yaml` by `make docs`."
    text += " A Dataset has those that its source recorded."
    if included := content.get("include"):
        links = ", ".join(f"[{each}]({each}.md)" for each in included)
        text += f"\nIts other variables are in: {links}."
    text += "\n\n" + _table({key: template.variable(key) for key in content.get("variables", {})})
    for group, entry in content.get("groups", {}).items():
        if names := entry.get("variables"):
            text += f"\n## In `{group}`\n\n"
            text += _table({key: template.variable(key, group) for key in names})
    return text


def _table(variables):
    return _HEADER + "".join(_row(name, attributes) for name, attributes in variables.items())


def _row(name, attributes):
    meaning = [attributes.get("long_name", "")]
    if "flag_meanings" in attributes:
        codes = attributes.get("flag_values", attributes.get("flag_masks"))
        pairs = zip(codes, attributes["flag_meanings"].split(), strict=True)
        meaning.append("Flags: " + ", ".join(f"{code} `{flag}`" for code, flag in pairs))
    meaning += [attributes["comment"].strip()] if "comment" in attributes else []
    cells = (
        f"`{name}`",
        attributes.get("units", ""),
        ". ".join(filter(None, meaning)),
        attributes.get("standard_name", ""),
    )
    return "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |\n"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.md"):
        old.unlink()
    for path, page in pages().items():
        path.write_text(page, encoding="utf-8")
