"""Finding and adding the elements of OME-XML, whatever prefix its namespace has."""

from collections.abc import Sequence
from typing import Any


def children(node: Any, *names: str) -> list[Any]:
    return [child for child in node.childNodes if child.localName in names]


def add(parent: Any, name: str, before: Sequence[str] = (), **attributes: object) -> Any:
    """A new element, at the place in its parent that the schema wants."""
    qualified = f"{parent.prefix}:{name}" if parent.prefix else name
    element = parent.ownerDocument.createElementNS(parent.namespaceURI, qualified)
    for key, value in attributes.items():
        element.setAttribute(key, str(value))
    return parent.insertBefore(element, next(iter(before and children(parent, *before)), None))


def pixels_of(image: Any) -> Any:
    return children(image, "Pixels")[0]


def annotations(node: Any, namespace: str) -> list[tuple[Any, Any]]:
    """The references from an element to comments in a namespace, each with its comment."""
    links = {link.getAttribute("ID"): link for link in children(node, "AnnotationRef")}
    groups = children(node.ownerDocument.documentElement, "StructuredAnnotations") if links else []
    return [
        (links[each.getAttribute("ID")], each)
        for group in groups
        for each in children(group, "CommentAnnotation")
        if each.getAttribute("Namespace") == namespace and each.getAttribute("ID") in links
    ]


def comment(node: Any, namespace: str) -> str | None:
    """The text of an element's last comment in a namespace."""
    values = [v for _, each in annotations(node, namespace) for v in children(each, "Value")]
    return "".join(text.data for text in values[-1].childNodes) if values else None


def annotate(node: Any, namespace: str, key: str, text: str) -> None:
    """Attach a comment to an element, in place of any earlier one in that namespace."""
    for link, annotation in annotations(node, namespace):
        link.parentNode.removeChild(link)
        annotation.parentNode.removeChild(annotation)
    root = node.ownerDocument.documentElement
    groups = children(root, "StructuredAnnotations")
    group = groups[0] if groups else add(root, "StructuredAnnotations", ["ROI"])
    annotation = add(group, "CommentAnnotation", ID=f"Annotation:{key}", Namespace=namespace)
    add(annotation, "Value").appendChild(node.ownerDocument.createTextNode(text))
    add(node, "AnnotationRef", ["LightPath"], ID=f"Annotation:{key}")
