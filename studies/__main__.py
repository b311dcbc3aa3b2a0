"""Run the studies, and build a gallery of their tables and plots that a browser shows offline."""

from __future__ import annotations

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from studies.comparison import parsed_with_folder
from studies.gallery.pages import write_gallery
from studies.gallery.runs import descriptions, run


def main() -> int:
    known = descriptions()
    parser = argparse.ArgumentParser("python -m studies", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="STUDY", help=f"by default all of: {', '.join(known)}")
    parser.add_argument("--jobs", type=int, default=1, help="how many run at once (default: %(default)s)")
    arguments = parsed_with_folder(parser, "results/gallery")
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"there is no study named {unknown[0]!r}; choose from: {', '.join(known)}")
    if arguments.jobs < 1:
        parser.error("--jobs must be 1 or more")
    failed = []
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for record in pool.map(partial(run, out=arguments.out), dict.fromkeys(arguments.names or known)):
            print(f"{record.name:20} {'FAILED' if record.failure else 'ran':6} {record.seconds:6.1f} s", flush=True)
            failed += [record] * bool(record.failure)
    for record in failed:
        print(f"\n{record.name} failed:\n{record.failure}", file=sys.stderr)
    print(f"The gallery is {write_gallery(arguments.out, known)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
