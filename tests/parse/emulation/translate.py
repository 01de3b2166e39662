"""PTX as C++ for `machine.h`, a statement for each instruction. An unknown one is an error."""

import re

_OPERATORS = {"add": "+", "sub": "-", "mul.lo": "*", "and": "&", "or": "|", "xor": "^"}
_OPERATORS |= {"setp.eq": "==", "setp.ne": "!=", "setp.lt": "<", "setp.le": "<="}
_OPERATORS |= {"setp.gt": ">", "setp.ge": ">="}
_SPECIAL = {"%tid.x": "t.index", "%ntid.x": "block.size", "%ctaid.x": "block.index"}


def _type(suffix):
    return "bool" if suffix == "pred" else f"{'' if suffix[0] == 's' else 'u'}int{suffix[1:]}_t"


def _collective(opcode, operands, site):
    """Stop, and go on at `site` when the others have come."""
    target, value, source = [*operands, 0, 0][:3]
    source = source if "shfl" in opcode else 0
    wait, result = {
        "shfl.sync.idx.b32": ("kShuffle", f"{target} = t.result"),
        "match.any.sync.b32": ("kMatch", f"{target} = t.result"),
        "vote.sync.ballot.b32": ("kBallot", f"{target} = t.result"),
        "vote.sync.any.pred": ("kBallot", f"{target} = t.result != 0"),
        "bar.warp.sync": ("kWarp", ""),
        "barrier.sync": ("kBlock", ""),
    }[opcode]
    lanes = "" if wait == "kBlock" else f'Block::require(int32_t({operands[-1]}) == -1, "mask");'
    stop = f"t.value = {value}, t.source = {source}, t.wait = Wait::{wait}, t.site = {site}; return"
    return f"{lanes} {stop}; site{site}: {result}"


def _memory(name, parts, operands):
    kind, space = _type(parts[-1]), parts[0]
    [address] = [operand[1:-1] for operand in operands if operand.startswith("[")]
    values = [operand for operand in operands if not operand.startswith("[")]
    if space == "param":
        return f"{values[0]} = block.buffers.at({address.rpartition('_')[2]}).address"
    access = {"ld": "kRead", "st": "kWrite", "atom": "kAtomic"}[name]
    count = 1 if name == "atom" else len(values)
    cells = f"auto* p = ({kind}*)block.{space}(t, {address}, {count} * sizeof({kind}), {access})"
    if name == "atom":
        assert parts[1] == "add"
        return f"{cells}; {values[0]} = *p; *p += {values[1]}"
    form = "{value} = p[{k}]" if name == "ld" else "p[{k}] = {value}"
    return "; ".join([cells, *(form.format(value=value, k=k) for k, value in enumerate(values))])


def _value(mode, suffix, operands):
    kind = _type(suffix)
    a, b, c = (f"{kind}({operand})" for operand in [*operands, 0, 0][:3])
    if mode in _OPERATORS:
        return f"{kind}({a} {_OPERATORS[mode]} {b})"
    if mode.startswith("cvt."):
        return f"{_type(mode[4:])}({a})"
    if mode in ("shl", "shr"):  # PTX clamps the amount to the width
        amount, sign = f"uint32_t({operands[1]})", f"-({a} < 0)" if mode == "shr" else 0
        return f"{amount} >= {suffix[1:]} ? {sign} : {a} {'<<' if mode == 'shl' else '>>'} {amount}"
    if mode == "lop3":
        rows = [k for k in range(8) if int(operands[3], 0) >> k & 1]
        signs = [["" if k >> place & 1 else "~" for place in (2, 1, 0)] for k in rows]
        return " | ".join(f"({x}{a} & {y}{b} & {z}{c})" for x, y, z in signs)
    if mode == "bfi":
        field = f"{kind}({(2 ** int(operands[3]) - 1) << int(operands[2])}ULL)"
        return f"({a} << {operands[2]} & {field}) | ({b} & ~{field})"
    if mode == "bfe":
        assert (suffix, operands[2]) == ("s32", "1")
    return {
        "mov": a,
        "cvta.to.global": a,
        "neg": f"-{a}",
        "not": f"!{a}" if suffix == "pred" else f"~{a}",
        "mul.wide": f"int64_t({a}) * {b}",
        "mad.lo": f"{a} * {b} + {c}",
        "selp": f"{operands[-1]} ? {a} : {b}",
        "min": f"std::min({a}, {b})",
        "max": f"std::max({a}, {b})",
        "popc": f"__builtin_popcount({a})",
        "clz": f"{a} ? __builtin_clz({a}) : 32",
        "brev": " | ".join(f"({a} >> {k} & 1) << {31 - k}" for k in range(32)),
        "bfe": f"-({a} >> {b} & 1)",
        "shf.l.clamp": f"(uint64_t({b}) << 32 | {a}) << std::min({c}, 32U) >> 32",
    }[mode]


def to_cpp(ptx):
    registers, lines, sites = {}, [], 0

    def register(match):
        return _SPECIAL.get(match[0]) or f"r[{registers.setdefault(match[0], len(registers))}]"

    for line in ptx[ptx.index("\n{\n") + 3 : ptx.rindex("}")].replace("$", "").splitlines():
        if line.endswith(":"):
            lines.append(f"{line};")
        if line.endswith(":") or line.startswith((".reg", ".pragma")):
            continue
        line = re.sub(r"%[\w.]+", register, re.sub("[{};]", "", line)).replace("shared_memory", "0")
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", line).groups()
        (name, *parts), operands = opcode.split("."), rest.split(", ")
        if name in ("shfl", "match", "vote", "bar", "barrier"):
            statement = _collective(opcode, operands, sites := sites + 1)
        elif name in ("ld", "st", "atom"):
            statement = _memory(name, parts, operands)
        elif name == "bra":
            statement = f"goto {rest}"
        elif name == "ret":
            statement = "t.wait = Wait::kDone, t.site = -1; return"
        else:
            value = _value(".".join([name, *parts[:-1]]), parts[-1], operands[1:])
            statement = f"{operands[0]} = {value}"
        lines.append(f"++t.executed; {f'if ({guard}) ' if guard else ''}{{ {statement}; }}")

    jumps = " ".join(f"case {site}: goto site{site};" for site in range(1, sites + 1))
    body = "\n".join(lines)
    return f"""#include "machine.h"
void machine::resume(Block& block, Thread& t) {{
uint64_t* r = t.registers.data();
switch (t.site) {{ {jumps} }}
{body}
}}
extern "C" int64_t launch(int blocks, int threads, int bytes, machine::Buffer* buffers, int count,
                          char* error) {{
  const std::vector<machine::Buffer> all(buffers, buffers + count);
  return machine::launch(blocks, threads, bytes, {len(registers)}, all, error);
}}
"""
