"""Checks the stand-in against the real UHD, without opening a device. `.ci/debian-uhd` runs this.

The X300 source passes its tests using only the stand-in's names, so those are all the names that it uses.
"""

import ast
import sys
from pathlib import Path

import numpy as np
import uhd

STANDIN = Path(__file__).parent / "standins" / "uhd"


def public_names(module):
    """Yield the path of each public class in a stand-in module, and of each of its public members."""
    for node in ast.parse((STANDIN / f"{module}.py").read_text()).body:
        if isinstance(node, ast.ClassDef):
            yield module, node.name
            yield from ((module, node.name, name) for name in members(node) if not name.startswith("_"))


def members(node):
    for member in node.body:
        if isinstance(member, ast.FunctionDef):
            yield member.name
        elif isinstance(member, ast.Assign):
            name = member.targets[0].id
            yield from ast.literal_eval(member.value) if name == "__slots__" else [name]


def exists(path):
    found = uhd
    for name in path:
        found = getattr(found, name, None)
    return found is not None


def values_behave():
    """Build UHD's value types as the source does."""
    command = uhd.types.StreamCMD(uhd.types.StreamMode.start_cont)
    command.stream_now, command.time_spec = False, uhd.types.TimeSpec(1_700_000_000.25)
    arguments = uhd.usrp.StreamArgs("sc16", "sc16")
    arguments.channels = [0, 1]
    uhd.usrp.SubdevSpec("A:0 B:0")
    return (
        (command.time_spec.get_full_secs(), command.time_spec.get_frac_secs()) == (1_700_000_000, 0.25)
        and uhd.types.TuneRequest(1090e6).target_freq == 1090e6
        and uhd.types.RXMetadata().error_code == uhd.types.RXMetadataErrorCode.none
    )


if __name__ == "__main__":
    if STANDIN in Path(uhd.__file__).parents:
        sys.exit("this is the stand-in, not the real UHD")
    names = [*public_names("types"), *public_names("usrp")]
    if missing := [".".join(path) for path in names if not exists(path)]:
        sys.exit(f"the real UHD has no {', '.join(missing)}")
    if not values_behave():
        sys.exit("UHD's value types do not behave as the stand-in's do")
    print(f"all {len(names)} names exist in {uhd.__file__}, beside numpy {np.__version__}")
