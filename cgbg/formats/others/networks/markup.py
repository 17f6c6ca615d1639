"""Networks in XML: XMLBIF 0.3, and GeNIe's .xdsl."""

import math
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from cgbg.errors import FormatError, brief
from cgbg.formats.others.networks.outline import Outline, pgmpy_readers
from cgbg.formats.plumbing.files import Source
from cgbg.graph import FactorGraph

_NOT_CHANCE = "Only chance nodes with whole tables are read."


def read_xmlbif(source: Source) -> FactorGraph:
    return parse_xmlbif(source.text(), source)


def parse_xmlbif(text: str, source: Source) -> FactorGraph:
    network = _section(text, "BIF", "NETWORK", "XMLBIF")[1]
    outline, numbers = Outline(), {}
    for variable in network.iterfind("VARIABLE"):
        name = _text(variable, "NAME")
        if (kind := variable.get("TYPE", "nature")) != "nature":
            raise FormatError(f"{brief(name)} is a {brief(kind)} node. {_NOT_CHANCE}")
        outline.add_variable(name, _texts(variable, "OUTCOME"))
    for definition in network.iterfind("DEFINITION"):
        outline.add_table(child := _text(definition, "FOR"), _texts(definition, "GIVEN"))
        numbers[child] = _text(definition, "TABLE").split()
    outline.check(source)
    tidy = Element("BIF")
    _add(network := SubElement(tidy, "NETWORK"), "NAME", "network")
    for name, states in outline.states.items():
        _add(variable := SubElement(network, "VARIABLE"), "NAME", name)
        _add(variable, "OUTCOME", *states)
        _add(definition := SubElement(network, "DEFINITION"), "FOR", name)
        _add(definition, "TABLE", outline.numbers(name, numbers[name]))
    with pgmpy_readers() as readers:
        tables = readers.XMLBIFReader(string=tostring(tidy, "unicode")).variable_CPD
    return outline.graph(tables, source)


def read_xdsl(source: Source) -> FactorGraph:
    root, nodes = _section(source.text(), "smile", "nodes", "GeNIe's .xdsl")
    if root.find("dynamic") is not None:
        raise FormatError("this network is dynamic. Unroll it in GeNIe, and save that.")
    order = -1 if _is_from_pyagrum(root, source) else 1
    outline, named = Outline(), {}
    for node in nodes:
        name = node.get("id", "")
        if node.tag not in ("cpt", "deterministic"):
            raise FormatError(f"{brief(name)} is a {brief(node.tag)} node. {_NOT_CHANCE}")
        outline.add_variable(name, [state.get("id", "") for state in node.iterfind("state")])
        outline.add_table(name, node.findtext("parents", "").split()[::order])
        named[name] = node
    outline.check(source)
    tidy = Element("smile", id="network")
    nodes = SubElement(tidy, "nodes")
    for number, (name, states) in enumerate(outline.states.items()):
        node = SubElement(nodes, "cpt", id=str(number))
        node.extend(Element("state", id=state) for state in states)
        _add(node, "probabilities", outline.numbers(name, _probabilities(named[name], outline)))
    with pgmpy_readers() as readers:
        tables = readers.XDSLReader(string=tostring(tidy, "unicode")).variable_CPD
    return outline.graph({name: tables[str(n)] for n, name in enumerate(outline.states)}, source)


def _is_from_pyagrum(root: Element, source: Source) -> bool:
    if source.dialect is not None:
        return source.dialect == "pyagrum"
    marked = any(g.get("app", "").startswith("aGrUM") for g in root.iterfind("extensions/genie"))
    if marked and any(len((p.text or "").split()) > 1 for p in root.iterfind("nodes/*/parents")):
        source.warn(
            "pyAgrum saved this, with the parents in reverse, so it is read in the dialect "
            "'pyagrum'. To read it otherwise, name the dialect with dialect= or --dialect."
        )
    return marked


def _probabilities(node: Element, outline: Outline) -> list[str]:
    if node.tag == "cpt":
        return _text(node, "probabilities").split()
    name, results = node.get("id", ""), _text(node, "resultingstates").split()
    size, *shape = outline.shape(name)
    if len(results) != math.prod(shape) or not set(results) <= set(states := outline.states[name]):
        raise FormatError(
            f"{brief(name)} needs one of its {size} states for each of its "
            f"{math.prod(shape):,} rows, in <resultingstates>."
        )
    return [str(int(state == result)) for result in results for state in states]


def _section(text: str, top: str, tag: str, format_name: str) -> tuple[Element, Element]:
    """Parse, and return the top element with the one section of it that holds the network."""
    try:
        root: Element = fromstring(text.lstrip(), forbid_entities=True, forbid_external=True)
    except DefusedXmlException:
        raise FormatError(
            "this declares an XML entity, which could expand without limit or read another "
            "file. Write its text out."
        ) from None
    except (ParseError, ValueError) as error:
        raise FormatError(f"this is not valid XML ({error}).") from None
    if root.tag != top or len(sections := root.findall(tag)) != 1:
        raise FormatError(
            f"this XML starts with {brief(root.tag)}, and is not {format_name}, which has one "
            f"<{tag}> in <{top}>."
        )
    return root, sections[0]


def _texts(element: Element, tag: str) -> list[str]:
    return [(child.text or "").strip() for child in element.iterfind(tag)]


def _text(element: Element, tag: str) -> str:
    if len(found := _texts(element, tag)) != 1 or not found[0]:
        raise FormatError(f"a <{element.tag}> needs one <{tag}> with text, and has {brief(found)}.")
    return found[0]


def _add(parent: Element, tag: str, *texts: str) -> None:
    for text in texts:
        SubElement(parent, tag).text = text
