"""Print the benchmarks' results as Markdown, ready for the manual."""


def show(title, rows):
    """Print rows, each a dict with the same keys, as a table."""
    rows = list(rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"\n{title}\n")
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), flush=True)
