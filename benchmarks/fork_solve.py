"""The time that `qdsl solve` takes, as a whole process, as a fork's group grows."""

from benchmarks.timing import QDSL, ROOT, print_table, whole_process


def main():
    model, rows = str(ROOT / "models" / "search_cluster.q"), []
    for leaves in (20, 1_000, 100_000):
        settings = ["--set", f"leaves={leaves}", "--set", f"answers={leaves * 9 // 10}", "--set", "rate=0.3"]
        usage = whole_process([*QDSL, "solve", model, *settings])
        rows.append([f"{leaves:,}", f"{usage.wall:.2f} s", f"{usage.cpu:.2f} s", f"{usage.megabytes:.0f} MB"])
    print_table(["Leaves", "Time (target: under 1 s)", "CPU time", "Memory"], rows)


if __name__ == "__main__":
    main()
