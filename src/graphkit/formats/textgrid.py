"""Praat's TextGrid, in its long text form."""

from collections.abc import Iterable, Mapping

Interval = tuple[int, int, str]  # start frame, end frame, text


def format_textgrid(
    tiers: Mapping[str, Iterable[Interval]], frames: int, frame_shift: float, offset: float = 0.0
) -> str:
    """Praat wants a tier to cover all the time, so gaps become intervals with no text."""

    def span(start: int, end: int, indent: str) -> list[str]:
        times = (round(offset + frame * frame_shift, 7) for frame in (start, end))
        return [f"{indent}{name} = {time:.12g}" for name, time in zip(("xmin", "xmax"), times, strict=True)]

    def quoted(text: str) -> str:
        return '"' + text.replace('"', '""') + '"'

    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span(0, frames, "")]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, given) in enumerate(tiers.items(), 1):
        intervals, at = [], 0
        for start, end, text in [*given, (frames, frames, "")]:
            intervals += [part for part in ((at, start, ""), (start, end, text)) if part[0] < part[1]]
            at = end
        lines += [f"    item [{number}]:", '        class = "IntervalTier"', f"        name = {quoted(name)}"]
        lines += [*span(0, frames, " " * 8), f"        intervals: size = {len(intervals)}"]
        for index, (start, end, text) in enumerate(intervals, 1):
            lines += [f"        intervals [{index}]:", *span(start, end, " " * 12)]
            lines.append(f"            text = {quoted(text)}")
    return "\n".join(lines) + "\n"
