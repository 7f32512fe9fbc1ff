"""Pictures to a GIF, an MP4 file or a page, one at a time, and those files to a notebook."""

import base64
import contextlib
import math
import re
import subprocess
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import HTMLWriter
from matplotlib.colors import Colormap, to_rgb
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from .look import COLOURS, PHASE, SIGNS

_UNCHANGED = 255  # The transparent entry of the palette, which keeps a GIF small.
_HEAD = '<!DOCTYPE html>\n<meta charset="utf-8">\n<title>Movie</title>\n'
_PLAYER = "_cimpde"  # Ends the names of a page's controls. No picture in base64 holds it.
# Matplotlib's buttons take their icons from the web. These are text, and never emoji.
_ICONS = {"minus": "-", "fast-backward": "«", "step-backward": "&lt;", "pause": "❚❚", "plus": "+"}
_ICONS |= {"play fa-flip-horizontal": "◀&#xFE0E;", "play": "▶&#xFE0E;"}
_ICONS |= {"step-forward": "&gt;", "fast-forward": "»"}


def write_gif(pictures: Iterable[Image.Image], path: Path, fps: float, colours: Colormap) -> None:
    """One palette, made for `colours`, serves all pictures, so that nothing flickers."""
    inks = np.array([to_rgb(ink) for ink in ("white", *COLOURS.values(), *SIGNS.values())])
    greys = np.repeat(np.linspace(0, 0.94, 24)[:, None], 3, axis=1)
    tints = [share * inks[1:] + 1 - share for share in (0.25, 0.5, 0.75)]
    hues = colours(np.linspace(0, 1, 24))[:, :3]
    shades = [share * hues for share in (0.2, 0.4, 0.6, 0.8) if colours is PHASE]
    table = np.concatenate([inks, greys, *tints, *shades])
    table = np.concatenate([table, colours(np.linspace(0, 1, _UNCHANGED - len(table)))[:, :3]])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * table).astype(np.uint8).tobytes())
    timing: Any = {"duration": 10 * round(100 / fps), "disposal": 1}
    # Image.save would keep every frame until the end.
    with path.open("wb") as file:
        before = None
        for picture in pictures:
            frame = picture.quantize(palette=palette, dither=Image.Dither.NONE)
            now = np.asarray(frame)
            if before is None:
                file.writelines(GifImagePlugin.getheader(frame, info={"loop": 0})[0])
            else:
                frame.paste(_UNCHANGED, mask=Image.fromarray(now == before))
            marks: Any = {} if before is None else {"transparency": _UNCHANGED}
            before = now
            file.writelines(chunks := GifImagePlugin.getdata(frame, **timing, **marks))
            chunks.clear()  # Pillow's list lives on until the next garbage collection.
        file.write(b";")


def write_mp4(pictures: Iterable[Image.Image], path: Path, fps: float) -> None:
    """H.264 where ffmpeg has it, in the pixel format that all players know."""
    source = ["-f", "image2pipe", "-c:v", "ppm", "-framerate", f"{fps:g}", "-i", "-"]
    target = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p"]
    command = ["ffmpeg", "-y", "-loglevel", "error", *source, *target, f"file:{path}"]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        assert process.stdin is not None
        try:
            with contextlib.suppress(BrokenPipeError), process.stdin as pipe:
                for picture in pictures:
                    pipe.write(b"P6 %d %d 255\n" % picture.size + picture.tobytes())
        except BaseException:
            process.kill()
            raise
        finally:
            process.wait()
        if process.returncode or not path.exists():
            log.seek(0)
            reason = " ".join(log.read().decode(errors="replace").split())[-300:]
            raise RuntimeError(f"ffmpeg failed: {reason or 'it gave no reason'}. Try a .gif.")


class _Slide(Figure):
    """Hands Matplotlib's writer a picture that is drawn already."""

    picture: Image.Image

    def savefig(self, fname: Any, **_: Any) -> None:
        self.picture.save(fname, "jpeg", quality=80, subsampling=0)


def write_html(pictures: Iterable[Image.Image], path: Path, fps: float) -> None:
    """One page with Matplotlib's player, which holds all pictures and fetches nothing."""
    # Beyond its limit the writer would leave out the later frames.
    writer, slide = HTMLWriter(fps, embed_frames=True, embed_limit=math.inf), _Slide()  # type: ignore[arg-type]
    writer.frame_format = "jpeg"
    with tempfile.TemporaryDirectory() as folder:
        writer.setup(slide, draft := Path(folder, "movie.html"))
        for slide.picture in pictures:
            writer.grab_frame()
        writer.finish()
        page = draft.read_text()
    page = re.sub(r"<link[^>]*>", "<style>.animation img {max-width: 100%}</style>", page)
    page = re.sub(r'<i class="fa fa-([^"]*)"></i>', lambda icon: _ICONS.get(icon[1], icon[1]), page)
    page = page.replace(re.findall(r'id="_anim_img(\w+)"', page)[0], _PLAYER)
    path.write_text(_HEAD + page, encoding="utf-8")


def player(path: Path) -> str:
    """HTML that plays a file from above in a notebook's cell, wherever the kernel runs."""
    if (suffix := path.suffix.lower()) == ".html":
        page = path.read_text(encoding="utf-8").removeprefix(_HEAD)
        return page.replace(_PLAYER, uuid.uuid4().hex)  # Each cell has controls of its own.
    data = base64.b64encode(path.read_bytes()).decode()
    if suffix == ".gif":
        return f'<img alt="Movie" src="data:image/gif;base64,{data}">'
    return f'<video controls loop src="data:video/mp4;base64,{data}"></video>'
