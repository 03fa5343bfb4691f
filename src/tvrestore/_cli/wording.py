"""Settings by their flags."""

from .._job.remarks import Setting, Wording
from .._job.settings import OPTIONS


def flag(name: str) -> str:
    return "--max-iter" if name == "max_num_iter" else "--" + name.replace("_", "-")


class Flags(Wording):
    separator = " "

    def offers(self, name: str) -> bool:
        return True

    def noun(self, setting: Setting) -> str:
        if setting.name == "beads":
            return "'tvrestore psf'"
        if setting.name not in (
            *OPTIONS,
            "diameter",
            "json",
        ):  # it is given as in Python, after --option
            return super().noun(setting)
        if setting.value is None or setting.value is True:
            return flag(setting.name)
        return f"{flag(setting.name)} {self.value(setting)}"

    def value(self, setting: Setting) -> str:
        values = setting.value if isinstance(setting.value, tuple | list) else [setting.value]
        return ",".join(f"{a:.10g}" if isinstance(a, float) else str(a) for a in values)
