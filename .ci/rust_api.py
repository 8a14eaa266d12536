"""Compares two outputs of `cargo doc`, and fails if a program written against the first may not build on the second.

    rust_api.py OLD NEW

Each item must keep its path and its signature, and each type its methods, fields, variants and traits. A struct, enum
or trait that a program could build, match or implement in full must gain no field, variant or required method.
"""

import html
import re
import sys
from pathlib import Path

DECLARATION = re.compile(r'<pre class="rust item-decl"><code>(.*?)</code></pre>', re.DOTALL)
MEMBER = re.compile(
    r'<section id="([^"]+)"(?:(?!<section).)*?<h[34] class="code-header">(.*?)</h[34]>'
    r'|<span id="([^"]*field\.[^"]+)"[^>]*>.*?<code>(.*?)</code>',
    re.DOTALL,
)
# The compiler makes these of its own accord, or they come from other crates' impls for every type.
NOT_OURS = re.compile(r"impl.* !?(Freeze|UnsafeUnpin|StructuralPartialEq) for |impl[^!]* !\w+ for ")
# An internal crate says this on its front page. It counts only in the release whose page says it.
NO_PROMISE = "Its items may change in any release."
# A released view has the name of its model, and only the link tells the two apart.
MODEL = re.compile(
    r'<a [^>]*title="struct permit_ledger::(payment|epoch)::[\w:]+">'
    r"(Coin|Draft|Output|Amendment|SignedAmendment|Handover|Receipt)</a>"
)


def plain(markup: str) -> str:
    markup = MODEL.sub(r"\1::\2", markup)
    text = html.unescape(re.sub(r"<[^>]*>", "", markup.replace('<div class="where">', " ")))
    text = re.sub(r",?\s*([)}])", r"\1", re.sub(r"([({])\s+", r"\1", " ".join(text.split())))
    # A caller does not see a parameter's name.
    return re.sub(r"(\(|, )(mut )?\w+: ", r"\1", text) if "fn " in text else text


def promises(page: Path) -> set[str]:
    markup = page.read_text().split('id="blanket-implementations"')[0]
    declared = DECLARATION.search(markup)
    if declared is None:
        return {"the module"} if page.name == "index.html" else set()
    declaration = plain(declared[1])
    found, owner, closed = set[str](), "", list[str]()
    for match in MEMBER.finditer(markup):
        anchor, text = match[1] or match[3], plain(match[2] or match[4])
        if not page.name.startswith("trait."):
            # A type that comes from another crate may be shown by its name where its source says Self.
            text = re.sub(r"\bSelf\b", page.name.split(".")[1], text)
        if anchor.startswith("impl-"):
            owner = text
        if anchor.startswith(("structfield.", "variant.", "tymethod.")):
            closed.append(anchor)
        # A trait's impl has the trait's methods, whichever of them it spells out.
        if not NOT_OURS.match(text) and not (" for " in owner and anchor.startswith("method.")):
            found.add(f"{owner}: {text}" if anchor.startswith("associated") else text)
    if not page.name.startswith(("struct.", "enum.", "trait.")):
        return found | {declaration}
    found.add(declaration.split("{")[0].removeprefix("#[non_exhaustive]").strip())
    if "non_exhaustive]pub" not in declaration.replace(" ", "") and "/* " not in declaration:
        found.add(f"nothing but {sorted(closed)}")
    return found


def items(root: Path) -> set[tuple[str, str]]:
    crates = [crate for crate in root.glob("permit_*") if NO_PROMISE not in (crate / "index.html").read_text()]
    pages = [page for crate in crates for page in crate.glob("**/*.html")]
    return {(str(page.relative_to(root)), promise) for page in pages for promise in promises(page)}


def main(old: Path, new: Path) -> None:
    promised = items(old)
    assert len(promised) > 1000, f"only {len(promised)} items were found; have rustdoc's pages changed?"
    if broken := sorted(promised - items(new)):
        sys.exit("\n".join(f"error: {page} of {old.name} no longer has: {promise}" for page, promise in broken))
    print(f"All {len(promised)} documented items of {old.name} are kept")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
