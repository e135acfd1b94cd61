"""Files that an earlier run, finished or not, wrote and that the present one has no use for."""

import json
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from arlasso.store.atomic import PARTIAL, remove_others, write_text
from arlasso.store.layout import Layout


@dataclass(frozen=True)
class Wanted:
    """What a run writes besides its main tables: `files`, and `folders` with a part for each batch.

    Other files are removed only if a merge listed them, since the user's own may have such names.
    The `known` files and folders, which jobs before the merge write, need no such list.
    """

    layout: Layout
    batches: int
    files: Collection[str]
    folders: Collection[str]
    known_files: Collection[str] = ()
    known_folders: Collection[str] = ()

    def _listed(self) -> dict[str, list[str]]:
        with suppress(OSError, ValueError):
            return dict(json.loads(self.layout.written.read_text(encoding="utf-8")))
        return {"files": [], "folders": []}

    def leftovers(self) -> list[Path]:
        layout, listed, numbers = self.layout, self._listed(), range(self.batches)
        found = set(layout.batch(0).parent.glob(layout.batch("*").name))
        found -= set(map(layout.batch, numbers))
        for name in {*self.folders, *self.known_folders, *listed["folders"]}:
            found |= set((layout.root / name).glob(layout.part(name, "*").name))
            found -= {layout.part(name, number) for number in numbers if name in self.folders}
        unwanted = {*listed["files"], *self.known_files} - set(self.files)
        return sorted(found | {layout.root / n for n in unwanted if (layout.root / n).is_file()})

    def make_room(self) -> None:
        """Remove the leftovers and the scraps of killed jobs, and list what is to be written."""
        root, listed = self.layout.root, self._listed()
        files = (*self.files, *self.known_files, *listed["files"])
        folders = {self.layout.written.parent.relative_to(root), *(Path(n).parent for n in files)}
        folders |= set(map(Path, (*self.folders, *self.known_folders, *listed["folders"])))
        scraps = [path for folder in folders for path in (root / folder).glob(f"{PARTIAL}*")]
        for path in (*self.leftovers(), *scraps):
            path.unlink()
        for folder in folders - {Path()}:
            with suppress(OSError):  # it is not empty
                (root / folder).rmdir()
        wanted = {"files": list(self.files), "folders": list(self.folders)}
        write_text(self.layout.written, json.dumps(wanted))


def remove_records(
    layout: Layout, counts: Mapping[str, int], named: Mapping[str, Collection[str]] = {}
) -> None:
    """The logs, timings and receipts of jobs past each stage's count, or not `named` under it."""
    for record in (layout.log, layout.benchmark, layout.receipt):
        for stage, jobs in named.items():
            patterns = [record(stage).name, record(f"{stage}-*").name]
            remove_others(record(stage).parent, patterns, list(map(record, jobs)))
        for stage, count in counts.items():
            pattern = record(f"{stage}-[0-9]*")
            keep = [record(f"{stage}-{number}") for number in range(count)]
            remove_others(pattern.parent, [pattern.name], keep)


def clear_study(
    layout: Layout,
    folders: Collection[str],
    matrices: Collection[Path],
    inputs: Collection[Path],
    counts: Mapping[str, int],
) -> None:
    """Remove what belongs to no present context or job. What holds one of the `inputs` stays."""
    remove_records(layout, counts)
    kinds = {"joint": layout.joint_batch, "pool": layout.pooled, "index": layout.index}
    for stage, file in kinds.items():
        remove_others(file("*").parent, [file("*").name], list(map(file, range(counts[stage]))))
    needed = [path.resolve() for path in inputs]
    for own in (layout.context(path.name) for path in layout.context("*").root.parent.iterdir()):
        is_ours = own.receipt("prepare").exists() or own.log("prepare").exists()
        in_use = any(path.is_relative_to(own.root.resolve()) for path in needed)
        if own.root.name not in folders and is_ours and not in_use:
            shutil.rmtree(own.root)
    names, listed = [path.name for path in matrices], []
    with suppress(OSError, ValueError, KeyError):
        listed = json.loads(layout.written.read_text(encoding="utf-8"))["matrices"]
    for path in (layout.pseudobulk("").with_name(name) for name in listed if name not in names):
        if path.resolve() not in needed:
            path.unlink(missing_ok=True)
    write_text(layout.written, json.dumps({"files": [], "folders": [], "matrices": names}))
