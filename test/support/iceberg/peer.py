"""Runs each line of its input, which is Python source as JSON, and answers with the value of its last expression."""

import ast
import json
import sys
import traceback

answers, sys.stdout = sys.stdout, sys.stderr
scope = {}
for line in sys.stdin:
    try:
        tree = ast.parse(json.loads(line))
        last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
        exec(compile(tree, "<test>", "exec"), scope)
        value = last and eval(compile(ast.Expression(last.value), "<test>", "eval"), scope)
        answer = json.dumps({"value": value}, default=lambda other: other.hex() if isinstance(other, (bytes, bytearray)) else str(other))
    except Exception:
        answer = json.dumps({"error": traceback.format_exc()[:6000]})
    print("answer " + answer, file=answers, flush=True)
