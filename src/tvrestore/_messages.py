"""Text that names settings, so that Python, the command line and napari can each word them."""

import re
import string
from dataclasses import dataclass
from typing import Any, LiteralString, Self


@dataclass(frozen=True)
class Setting:
    """A setting by its keyword in `tvrestore.restore_file`, with a value if that matters."""

    name: str
    value: Any = None


class Wording:
    """How Python names a setting. Another interface overrides what it says differently."""

    separator = ", "  # between settings that are to be given together

    def offers(self, name: str) -> bool:
        """Advice about a setting that is not offered goes unsaid."""
        return name not in ("json", "quiet")

    def noun(self, setting: Setting) -> str:
        if setting.name == "beads":  # no setting, but the way to measure a PSF
            return "psf.from_beads"
        return setting.name + ("" if setting.value is None else f"={self.value(setting)}")

    def value(self, setting: Setting) -> str:
        return repr(setting.value)

    def unit(self, setting: Setting) -> str:
        """That in which a length is given."""
        return "micrometres"

    def give(self, setting: Setting) -> str:
        return f"pass {self.noun(setting)}"

    def omit(self, setting: Setting) -> str:
        return f"leave {self.noun(setting)} out"

    def __call__(self, text: object) -> str:
        """A `Message`, or an exception or a warning that holds one. Other text stays as it is."""
        if isinstance(text, BaseException) and len(text.args) == 1:
            text = text.args[0] if isinstance(text.args[0], Message) else text
        return text.worded(self) if isinstance(text, Message) else str(text)


class _Formatter(string.Formatter):
    """Without a wording, a message within another is taken as it reads for arrays."""

    def __init__(self, wording: Wording | None) -> None:
        self._wording, self._inner = wording or Wording(), wording or str
        self.all_offered = True

    def get_value(self, key: int | str, args: Any, kwargs: Any) -> Any:
        return args[key] if isinstance(key, int) else Setting(key, kwargs.get(key))

    def format_field(self, value: Any, form: str) -> str:
        if isinstance(value, list):
            return self._wording.separator.join(self.format_field(each, form) for each in value)
        if isinstance(value, Message | BaseException):
            return self._inner(value)
        if not isinstance(value, Setting):
            return format(value, form)
        self.all_offered &= self._wording.offers(value.name)
        text: str = getattr(self._wording, form.lower() or "noun")(value)
        return text[0].upper() + text[1:] if form.istitle() else text


class Message(str):
    """A string that remembers which settings it names.

    In the template, ``{0}`` is a value, as for `str.format`, or a `Setting`. ``{name}`` is a
    setting, whose value may come as a keyword. ``{name:give}`` is the `Wording` method of that
    name, and ``{name:Give}`` starts a sentence with it. A user's text belongs among the values,
    never in the template.

    As a string it has the words of Python, or ``for_arrays`` where the array functions differ.

    Examples
    --------
    >>> Message("{0} exists. {overwrite:Give} to replace it.", "a.tif", overwrite=True)
    'a.tif exists. Pass overwrite=True to replace it.'
    """

    _parts: tuple[str, tuple[Any, ...], dict[str, Any]]

    def __new__(
        cls, template: LiteralString, *values: Any, for_arrays: str | None = None, **settings: Any
    ) -> Self:
        parts = template, values, settings
        message = super().__new__(cls, _worded(*parts, None) if for_arrays is None else for_arrays)
        message._parts = parts
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, str]]:
        return ("",), {"for_arrays": str(self)}

    def worded(self, wording: Wording) -> str:
        return _worded(*self._parts, wording)


def _worded(template: str, values: Any, settings: Any, wording: Wording | None) -> str:
    kept: list[str] = []
    for sentence in re.split(r"(?<=\.) ", template):
        formatter = _Formatter(wording)
        text = formatter.vformat(sentence, values, settings)
        if formatter.all_offered or not kept:
            kept.append(text)
    return " ".join(filter(None, kept))
