"""Settings by their flags."""

from .._job.remarks import Setting, Wording

_PLAIN = """
    axes background bounds channels depth despike diameter dtype eps excitation format immersion
    json kind mask max_gap medium na nodata noise overwrite pinhole pixel_size prepare_psf preview
    psf regularizer scheduler sheet_thickness smooth spacing stack tile wavelength weight workers
    z_direction z_step
"""
FLAGS = {name: "--" + name.replace("_", "-") for name in _PLAIN.split()}
FLAGS["max_num_iter"] = "--max-iter"


class Flags(Wording):
    separator = " "

    def offers(self, name: str) -> bool:
        return True

    def noun(self, setting: Setting) -> str:
        if setting.name == "beads":
            return "'tvrestore psf'"
        if setting.name not in FLAGS:  # it is given as in Python, after --option
            return super().noun(setting)
        if setting.value is None or setting.value is True:
            return FLAGS[setting.name]
        return f"{FLAGS[setting.name]} {self.value(setting)}"

    def value(self, setting: Setting) -> str:
        values = setting.value if isinstance(setting.value, tuple | list) else [setting.value]
        return ",".join(f"{a:.10g}" if isinstance(a, float) else str(a) for a in values)
