"""One function in a process of its own, so that its peak memory is its own too."""

import importlib
import json
import os
import resource
import subprocess
import sys
import time


def measure(name, *arguments, checkout=None):
    """What `module.function` returns, with its seconds (imports left out) and peak gigabytes.

    `checkout` is the folder of another version of qcqpbounds, to be measured in place of this one.
    """
    env = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    print(f"running {name}{arguments}", file=sys.stderr, flush=True)
    command = [sys.executable, "-W", "ignore", __file__, name, json.dumps(arguments)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=env).stdout
    return json.loads(output.splitlines()[-1])


if __name__ == "__main__":
    module, function = sys.argv[1].split(".")
    work = getattr(importlib.import_module(module), function)
    start = time.perf_counter()
    answer = work(*json.loads(sys.argv[2]))
    answer["seconds"] = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    answer["gigabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(json.dumps(answer))
