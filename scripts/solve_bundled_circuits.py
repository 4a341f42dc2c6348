"""Write down OpenDSS's solution beside each bundled script. Run it when one changes, or what the engine records."""

import json

from dgjax.formats.bundled import bundled_folders, bundled_script
from dgjax.formats.opendss.read_dss import solve_with_opendss


def main() -> None:
    for script in filter(None, map(bundled_script, bundled_folders())):
        text = json.dumps(solve_with_opendss(script, None), separators=(",", ":"))
        script.with_suffix(".json").write_text(text.replace('{"name"', '\n{"name"') + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
