"""The lines that tell of a restored file, and of a whole run."""

from typing import Any

_COUNTED = {"outliers": "outliers repaired", "filled": "pixels filled", "left": "left"}
_TOTALS = {
    "restored": "restored",
    "skipped": "finished before",
    "failed": "failed",
    "left": "left to do",
}
_MAX_FAILURES = 10  # that are named again
_OPTICS = {
    "na": "NA {:.4g}",
    "wavelength": "emission {:.4g} um",
    "excitation": "excitation {:.4g} um",
    "pinhole": "pinhole {:.3g} Airy units",
    "immersion": "immersion {:.4g}",
    "medium": "medium {:.4g}",
    "depth": "depth {:.4g} um",
    "z_direction": "Z direction {}",
    "sheet_thickness": "sheet {:.4g} um",
    "pixel_size": "pixel {:.4g} um",
    "row_step": "row step {:.4g} um",
    "z_step": "z step {:.4g} um",
}


def _tuned(info: dict[str, Any]) -> list[str]:
    sigmas = info["noise"] and [each["sigma"] for each in info["noise"]]
    tuned = {"noise": sigmas, "weight": info["weight"], "background": info["background"]}
    return [f"{k} {', '.join(f'{v:.4g}' for v in each)}" for k, each in tuned.items() if each]


def _summary(entries: list[dict[str, Any]]) -> str:
    info = entries[0]["settings"]["info"]
    parts = [f"{len(entries)} images"] if len(entries) > 1 else _tuned(info)
    if "filled" in entries[0] and not any(info["weight"]):
        parts = parts[: len(entries) > 1]
    for key, words in _COUNTED.items():
        if key in entries[0]:
            parts.append(f"{sum(entry[key] for entry in entries):,} {words}")
    return "; ".join(parts)


def _microscope(used: dict[str, Any]) -> str:
    parts = [
        text.format(used[name]) + " (assumed)" * (name in used["assumed"])
        for name, text in _OPTICS.items()
        if used[name] is not None
    ]
    return ", ".join([used["kind"], *parts])


def lines(file: dict[str, Any]) -> list[str]:
    """One for the file, and one for each computed PSF. Those that all images share stand once."""
    entries = file["images"]
    found = [f"{file['input']} -> {file['output']}: {_summary(entries)}; {file['seconds']:.1f} s"]
    each = [entry["settings"].get("optics", []) for entry in entries]
    shared = all(channels == each[0] for channels in each)
    for number, channels in enumerate(each[:1] if shared else each):
        for index, used in enumerate(channels):
            parts = ["PSF"] + [f"image {entries[number]['name'] or number}"] * (not shared)
            copied = entries[number]["settings"].get("copied", [])
            place = [at for at in range(len(channels) + len(copied)) if at not in copied][index]
            parts += [f"channel {used['channel'] or place}"] * (len(channels) + len(copied) > 1)
            found.append(f"  {', '.join(parts)}: {_microscope(used)}")
    return found


def totals(counts: dict[str, int], entries: list[dict[str, Any]]) -> list[str]:
    """The end of a run on several files, whose errors may have scrolled away."""
    parts = [f"{counts[key]} {words}" for key, words in _TOTALS.items() if counts[key]]
    warned = f" {counts['warned']} had warnings." if counts["warned"] else ""
    rest = " To go on, repeat the command with --resume." if counts["left"] else ""
    found = [f"{sum(counts[key] for key in _TOTALS)} files: {', '.join(parts)}.{warned}{rest}"]
    failed = [each for each in entries if not each["ok"] and each["input"]][: counts["failed"]]
    found += [f"  failed: {each['input']}" for each in failed[:_MAX_FAILURES]]
    return found + ([f"  and {len(failed) - _MAX_FAILURES} more"] if failed[_MAX_FAILURES:] else [])
