"""Every link within the manual leads to a file, and to a heading if it names one."""

import re
from collections import Counter


def prose(page):
    """Return a page without its blocks of code."""
    return re.sub(r'(?ms)^ *```.*?^ *```', '', page.read_text(encoding='utf-8'))


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    titles = re.findall(r'(?m)^#+ (.*)', prose(page))
    counts = Counter(re.sub(r'[^\w\- ]', '', title.lower()).replace(' ', '-') for title in titles)
    return {f'{slug}-{k}' if k else slug for slug, count in counts.items() for k in range(count)}


def links(page):
    """Return the path and the anchor of each link that stays within the project."""
    targets = re.findall(r'\]\(([^)\s]+)\)', re.sub(r'`[^`]*`', '', prose(page)))
    parts = (target.partition('#') for target in targets if '://' not in target)
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in parts]


def broken(page):
    return [
        f'{page.name}: {path.name}#{anchor}'
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def pages(root):
    return [*root.glob('*.md'), *root.glob('docs/*.md')]


def test_every_link_and_anchor_resolves(root):
    assert [link for page in pages(root) for link in broken(page)] == []


def test_the_readme_lists_every_page(root):
    listed = {path for path, _ in links(root / 'README.md')}
    assert set(root.glob('docs/*.md')) - listed == set()


def test_every_picture_is_shown(root):
    shown = {path for page in pages(root) for path, _ in links(page)}
    assert set(root.glob('docs/images/*')) - shown == set()


def test_a_missing_file_and_a_missing_heading_are_found(tmp_path):
    page = tmp_path / 'page.md'
    page.write_text(
        "# The node's `run`\n```\n# Code\n```\n"
        '[a](#the-nodes-run) [b](page.md#code) [c\nd](gone.md) `[e](code.md)`\n'
    )
    assert broken(page) == ['page.md: page.md#code', 'page.md: gone.md#']
