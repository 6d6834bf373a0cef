"""The names of an Open-PSA file, whose trees and components may keep some to themselves."""

from xml.etree.ElementTree import Element

from relisym.reading.system.psa_expressions import content

REFERENCES = ("gate", "basic-event", "house-event", "event")

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")


def definitions_in(root: Element) -> list[Element]:
    """What the containers hold. A private name becomes its whole path, wherever it is used."""
    found: list[tuple[Element, str]] = []
    names: dict[tuple[bool, str], str] = {}  # by whether it is a parameter, and by its path
    pending = [(element, "", "public") for element in content(root)]
    for element, base, inherited in pending:
        name, role = element.get("name", ""), element.get("role", inherited)
        if element.tag in _CONTAINERS:
            inner = base if element.tag == "model-data" else f"{base}{name}."
            pending += [(child, inner, role) for child in content(element)]
            continue
        if name and role == "private":
            element.set("name", base + name)
        names[element.tag == "define-parameter", base + name] = element.get("name", "")
        found.append((element, base))
    for element, base in found:
        for use in element.iter():
            if use.tag in (*REFERENCES, "parameter"):
                name, is_parameter = use.get("name", ""), use.tag == "parameter"
                local = names.get((is_parameter, base + name))
                use.set("name", local or names.get((is_parameter, name), name))
    return [element for element, _ in found]
