"""The labelling page's routes. Whatever may take time runs in a thread, or in the worker."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from har_dl.apps.base.server import PRIVATE, App
from har_dl.apps.label.disagreements import Disagreement
from har_dl.apps.label.folder import LabelFolder, NotSavedYet
from har_dl.apps.label.labels import Change, checked_label
from har_dl.apps.label.memory import FolderNames, RowChanges, Video
from har_dl.apps.label.opened import Opened, videos_for
from har_dl.apps.label.suggester import Suggester
from har_dl.core.annotations import IGNORE
from har_dl.core.errors import HarError
from har_dl.core.terminal import as_option, command_line, counted
from har_dl.core.typed_json import from_json_value
from har_dl.datasets.labels.rows import LOOKED_THROUGH

_WATCH_S = 0.5
_MOST_PIXELS = 16_000
_OPEN_RECORDINGS = 2

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Edit:
    folder: str
    name: str
    change: Change


@dataclass(frozen=True)
class _VideoChoice:
    name: str
    video: Video


@dataclass(frozen=True)
class _FolderChoice:
    text: FolderNames


@dataclass(frozen=True)
class _Answer:
    yes: bool
    text: str = ""


class Labeller(App):
    """`disagreements` is None without a run. `report` gets a line for the terminal."""

    name = "label"

    def __init__(
        self,
        folder: LabelFolder,
        suggester: Suggester,
        disagreements: Sequence[Disagreement] | None = None,
        report: Callable[[str], None] = lambda text: None,
    ) -> None:
        super().__init__()
        self._folder, self._suggester, self._report = folder, suggester, report
        self._disagreements, self._id = disagreements, str(folder.root.resolve())
        # One thread has the manifest, so that changes are made in turn. Reading has another.
        self._keeper, self._reader = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._opening = lru_cache(_OPEN_RECORDINGS)(
            lambda name, stamp: self._reader.submit(lambda: Opened(folder.read(name)))
        )
        self._state: tuple[int, dict[str, Any]] | None = None
        self._restored = 0

    def routes(self) -> list[web.RouteDef]:
        answer = self._answering
        return [
            web.get("/recording", self._recording),
            web.get("/signal", self._signal),
            web.get("/labels", self._labels),
            web.get("/video", self._video),
            web.post("/change", self._change),
            web.post("/video", self._choose_video),
            web.post("/search", answer(lambda _: self._folder.search())),
            web.post("/paths", self._name_folders),
            web.post("/missing", answer(self._settle_missing)),
            web.post("/class", answer(self._offer_class)),
            web.post("/keep", answer(self._keep_label)),
        ]

    async def _with_folder(self, work: Callable[..., Result], *arguments: Any) -> Result:
        try:
            return await asyncio.wrap_future(self._keeper.submit(work, *arguments))
        except NotSavedYet as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None

    async def _read(self, request: web.Request, kind: type[Result]) -> Result:
        try:
            body: Result = from_json_value(await self.read_json(request), kind, "request")
        except ValueError as error:
            raise HarError(f"The {error}.") from None
        return body

    async def work(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._suggester.run(self.changed))
                tasks.create_task(self._watch_manifest())
        finally:
            self._reader.shutdown(wait=False, cancel_futures=True)
            self._keeper.shutdown()

    async def _watch_manifest(self) -> None:
        was_changed = False
        while True:
            await asyncio.sleep(_WATCH_S)
            is_changed = await self._with_folder(self._folder.refresh)
            # Only once it has lain still for a turn: the other program may still be writing.
            if is_changed or (was_changed and await self._with_folder(self._mend)):
                self.changed()
                self._suggester.wake()
            was_changed = is_changed

    def _mend(self) -> bool:
        """Returns whether it has put back what another program saved over."""
        if not self._folder.overwritten:
            return False
        count = _count([self._folder.overwritten])
        lost = f"manifest.csv was saved by another program without {counted(count, 'change')}"
        if not self._folder.is_surely_overwritten:
            self._report(f"{lost} made on the page, which offers to put them back.")
            return False
        try:
            self._folder.restore(all_missing=False)
        except NotSavedYet:
            return False  # The page offers it, as for any that are missing.
        self._restored += 1
        self._report(f"{lost} made on the page. It has both now.")
        return True

    async def state(self) -> dict[str, Any]:
        if self._state is None or self._state[0] != self._version:
            self._state = self._version, await self._with_folder(self._folder_state)
        return self._state[1]

    def _folder_state(self) -> dict[str, Any]:
        folder, kept = self._folder, set(self._folder.memory.kept)
        places = [
            asdict(d) | {"id": d.id, "is_kept": d.id in kept} for d in self._disagreements or ()
        ]
        return {
            "folder": self._id,
            "title": Path(self._id).name,
            "recordings": [folder.progress(name) for name in folder.recordings],
            "classes": [{"name": name, "stretches": n} for name, n in folder.classes.items()],
            "path_labels": folder.path_labels,
            "missing": _count(folder.missing),
            "restored": self._restored,
            "problem": folder.problem,
            "notes": folder.notes[:20],
            "model": self._suggester.model,
            "disagreements": None if self._disagreements is None else places,
            "train": command_line("train", ["data=folder", f"data.path={folder.root}"]),
        }

    async def _opened(self, name: str) -> Opened:
        stamp = self._folder.path_of(name).stat().st_mtime_ns
        try:
            # Other requests wait for the same reading, so this one must not cancel it.
            opened: Opened = await asyncio.shield(asyncio.wrap_future(self._opening(name, stamp)))
        except HarError as error:
            raise HarError(error.message(as_option)) from None
        return opened

    def _videos(self, name: str) -> tuple[dict[str, Path], Video | None]:
        path = self._folder.path_of(name)
        videos, own = videos_for(path, self._folder.recordings.values())
        chosen = self._folder.memory.videos.get(name)
        if chosen and (chosen.name in videos or not chosen.name):
            return videos, chosen
        return videos, Video(own, 0.0) if own else None

    async def _recording(self, request: web.Request) -> web.Response:
        name = request.query.get("name", "")
        opened, (videos, video) = await self._opened(name), self._videos(name)
        beside = {"videos": list(videos), "video": video and asdict(video)}
        return web.json_response(opened.description | beside, headers=PRIVATE)

    async def _signal(self, request: web.Request) -> web.Response:
        name, sensors = request.query.get("name", ""), request.query.get("sensors", "").split("\n")
        opened = await self._opened(name)
        try:
            start_s, end_s, pixels = (
                float(request.query[k]) for k in ("start_s", "end_s", "pixels")
            )
        except (KeyError, ValueError):
            start_s = end_s = pixels = math.nan
        is_sound = -1e9 < start_s < end_s < 1e9 and 1 <= pixels <= _MOST_PIXELS
        if not (is_sound and opened.recording.series.keys() >= set(sensors)):
            raise HarError("Give sensors of this recording, start_s, a later end_s, and pixels.")
        if "overview" not in request.query:
            self._suggester.look_at(name, (start_s + end_s) / 2, opened.end_s)
        body = opened.picture(list(dict.fromkeys(sensors)), start_s, end_s, int(pixels))
        return web.Response(body=body, content_type="application/octet-stream", headers=PRIVATE)

    async def _labels(self, request: web.Request) -> web.Response:
        name = request.query.get("name", "")
        labels = await self._with_folder(self._labels_of, name, await self._opened(name))
        found = self._suggester.findings[name]
        findings = {
            "faults": found.faults or [],
            "suggestions": [vars(each) for each in found.suggestions],
            "is_learning": self._suggester.is_busy_with(name),
            "no_suggestions": found.problem,
        }
        return web.json_response(labels | findings, headers=PRIVATE)

    def _labels_of(self, name: str, opened: Opened) -> dict[str, Any]:
        """Without labels that can be read, it has a `problem`, and the page changes nothing."""
        try:
            labels = asdict(self._folder.labels(name, opened.recording))
            return {"labels": labels, "problem": self._folder.overlap(name, opened.recording)}
        except HarError as error:
            return {"labels": None, "problem": error.message(as_option)}

    async def _change(self, request: web.Request) -> web.Response:
        edit = await self._read(request, _Edit)
        if edit.folder != self._id:
            text = f"har-dl label now serves another folder. Start it for {edit.folder} again."
            raise web.HTTPConflict(text=text)
        opened = await self._opened(edit.name)
        await self._with_folder(self._folder.apply, edit.name, opened.recording, edit.change)
        self._suggester.wake()
        labels = await self._with_folder(self._labels_of, edit.name, opened)
        return web.json_response(labels, headers=PRIVATE)

    async def _video(self, request: web.Request) -> web.StreamResponse:
        videos, _ = self._videos(request.query.get("name", ""))
        if (path := videos.get(request.query.get("video", ""))) is None:
            raise web.HTTPNotFound(text="There is no such video beside this recording.")
        return web.FileResponse(path, headers={"Cache-Control": "private, no-cache"})

    async def _choose_video(self, request: web.Request) -> web.Response:
        choice = await self._read(request, _VideoChoice)

        def remember() -> None:
            self._folder.path_of(choice.name)
            with self._folder.remembering() as memory:
                memory.videos[choice.name] = choice.video

        await self._with_folder(remember)
        return web.json_response({})

    async def _name_folders(self, request: web.Request) -> web.Response:
        choice = await self._read(request, _FolderChoice)
        await self._with_folder(self._folder.answer, choice.text)
        return web.json_response({})

    def _answering(self, work: Callable[[_Answer], None]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            await self._with_folder(work, await self._read(request, _Answer))
            self._suggester.wake()
            return web.json_response({})

        return handle

    def _settle_missing(self, restore: _Answer) -> None:
        (self._folder.restore if restore.yes else self._folder.forget_missing)()

    def _offer_class(self, offer: _Answer) -> None:
        label = checked_label(offer.text)
        if not offer.yes:
            self._folder.remove_class(label)
        elif label.lower() != IGNORE:
            with self._folder.remembering() as memory:
                memory.classes = list(dict.fromkeys([*memory.classes, label]))

    def _keep_label(self, keep: _Answer) -> None:
        with self._folder.remembering() as memory:
            memory.kept = [each for each in memory.kept if each != keep.text] + [
                keep.text
            ] * keep.yes


def _count(changes: Sequence[RowChanges]) -> int:
    """About how many stretches they concern. A change of unseen time alone counts as one."""
    return sum(
        max(
            1,
            *(
                sum(not row.cells.get(LOOKED_THROUGH) for row in rows)
                for rows in (each.added, each.removed)
            ),
        )
        for each in changes
    )
