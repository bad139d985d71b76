"""One program from one seed, and the source file that holds many.

Programs are small, and each uses only a few kinds and forms. The escape analysis ignores the order
of statements, so in a large program everything is connected, lives long, and hides any fault.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from random import Random
from textwrap import indent
from typing import Final

from tools.fuzz.body import HOLE, BodyWriter, Dialect, Method, Place, Variable
from tools.fuzz.forms import EXPRESSIONS, FEATURES, KINDS, STATEMENTS, Form

NO_SCRUBBING: Final = "--no-scrubbing"
_SUPPORT: Final = Path(__file__).with_name("support.cr")
_SHARE_OF_FORMS: Final = 0.7
_MAX_CHARACTERS: Final = 4500
_MAX_BLOCK_COPIES: Final = 150


def source_of(seeds: Sequence[int]) -> str:
    """Its binary runs the program whose seed is its argument, or with none, the first."""
    choices = [f'when "{seed}" then Program{seed}.run' for seed in seeds]
    main = [
        f'Trial.scrubs = !ARGV.includes?("{NO_SCRUBBING}")',
        f'case ARGV[0]? || "{seeds[0]}"',
        *choices,
        "end\n",
    ]
    return "\n\n".join([_SUPPORT.read_text().rstrip(), *map(module_of, seeds), "\n".join(main)])


def module_of(seed: int) -> str:
    random = Random(seed)
    while True:
        text, methods = _draw_module(random, f"Program{seed}")
        if len(text) <= _MAX_CHARACTERS and _block_copies(text, methods) <= _MAX_BLOCK_COPIES:
            return text


def _block_copies(text: str, methods: Sequence[Method]) -> int:
    """A block is compiled once for each `yield`, so nested ones multiply. This assumes all nest."""
    calls = sum(text.count(f"{each.name}(") - 1 for each in methods if each.yields)
    return int(text.count("yield ") ** calls)


def _draw_module(random: Random, name: str) -> tuple[str, list[Method]]:
    features = {feature for feature, share in FEATURES.items() if random.random() < share}
    dialect = _dialect(random, name, features)
    methods = [_signature(random, dialect, number) for number in range(random.randint(1, 2))]
    recursive = [each for each in methods if "recursion" in features and not each.yields]

    parts = ["enum Tag\n  Only\nend", "class_property kept : Node?"]
    if "actor" in dialect.kinds:
        parts += _actors(random, dialect)
    entry = Method("start", ("node", *random.choices(dialect.kinds) * 2), "node")
    for number, method in enumerate([*methods, entry]):
        # The type checker cannot expand a method that yields within itself.
        writer = BodyWriter(random, dialect, methods[:number], [] if method.yields else recursive)
        parts.append(_method(random, writer, method, methods[number - 1] if number else None))
    parts.append(_run(random, dialect, entry))
    return _nest(f"module {dialect.module}", "\n\n".join(parts)), methods


def _dialect(random: Random, module: str, features: set[str]) -> Dialect:
    kinds = ["node", *random.sample(sorted(KINDS), random.choice((0, 1, 2, 3, 5)))]
    kinds += [name for name in ("list", "text", "thunk", "actor") if random.random() < 0.15]
    for kind in kinds:
        kinds += [name for name in _kinds_in(KINDS[kind].fresh) if name not in kinds]

    def some_of(forms: Iterable[Form]) -> list[Form]:
        return [
            form
            for form in forms
            if form.feature in ("", *features)
            and all(name in kinds for name in _kinds_in(form.text))
            and random.random() < _SHARE_OF_FORMS
        ]

    expressions = {kind: some_of(forms) for kind, forms in EXPRESSIONS.items()}
    return Dialect(module, kinds, expressions, [Form("Trial.note($node)"), *some_of(STATEMENTS)])


def _kinds_in(text: str) -> list[str]:
    return [name for _, name in HOLE.findall(text) if name in KINDS]


def _signature(random: Random, dialect: Dialect, number: int) -> Method:
    params = random.choices(["node", *dialect.kinds], k=random.randint(1, 2))
    params.append(random.choice(params))  # two of one kind, which a caller may alias
    yields = random.choice(dialect.kinds) if random.random() < 0.25 else ""
    return Method(f"step{number}", tuple(params), random.choice(dialect.kinds), yields)


def _method(random: Random, writer: BodyWriter, method: Method, callee: Method | None) -> str:
    params = tuple(Variable(f"p{number}", kind) for number, kind in enumerate(method.params))
    declared = "".join(f", {each.name} : {KINDS[each.kind].type}" for each in params)
    body = writer.body(Place(params, method.result, method.yields), random.randint(2, 4), callee)
    head = f"def self.{method.name}(depth : Int32{declared}) : {KINDS[method.result].type}"
    if not method.yields and random.random() < 0.7:
        head = f"@[NoInline]\n{head}"
    return _nest(head, f"Trial.step\n{body}")


def _actors(random: Random, dialect: Dialect) -> list[str]:
    head = "def act(p0 : Node, p1 : Node) : Node"
    base = f"getter held : Node\n\ndef initialize(@held)\nend\n\nabstract {head}"
    classes = [_nest("abstract class Actor", base)]
    variables = (Variable("@held", "node"), Variable("p0", "node"), Variable("p1", "node"))
    for number in range(2):
        body = BodyWriter(random, dialect, []).body(Place(variables, "node"), random.randint(1, 3))
        classes.append(_nest(f"class Actor{number} < Actor", _nest(head, f"Trial.step\n{body}")))
    return classes


def _run(random: Random, dialect: Dialect, entry: Method) -> str:
    plain = dialect._replace(expressions={}, statements=[Form("Trial.scrub")])
    call = BodyWriter(random, plain, []).call(entry, "2", Place(()))
    rounds = _nest("Trial.rounds do", f"result = {call}\nTrial.scrub\nTrial.note(result)")
    return _nest("@[NoInline]\ndef self.run : Nil", rounds)


def _nest(head: str, inside: str) -> str:
    return f"{head}\n{indent(inside, '  ')}\nend"
