"""import-linter holds the layers. This holds the files within them."""

from graphlib import TopologicalSorter

import grimp


def test_no_file_imports_another_in_a_circle():
    graph = grimp.build_graph("agent", "adapters", "storage", "benchmarks", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "agent.policy.planner" in imports["agent.policy.decide"]
    TopologicalSorter(imports).prepare()  # a CycleError names the files
