"""Answers each case on standard input, a line of JSON, with what YARA finds."""

import json
import sys

import yara


def answer(source: str, data: bytes) -> dict[str, object]:
    try:
        rules = yara.compile(source=source)
    except yara.SyntaxError as error:
        return {"error": str(error)}
    found = rules.match(data=data, console_callback=lambda _: None)
    return {
        "rules": [match.rule for match in found],
        "matches": [
            [instance.offset, instance.matched_length]
            for match in found
            for string in match.strings
            for instance in string.instances
        ],
    }


if not yara.YARA_VERSION.startswith("4.5."):
    sys.exit(f"the reference is YARA 4.5, not {yara.YARA_VERSION}")
for line in sys.stdin:
    case = json.loads(line)
    print(json.dumps(answer(case["source"], bytes.fromhex(case["input"]))))
