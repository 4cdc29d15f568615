import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, squareform

import fastdfo
from examples import graph_layout
from examples.graph_layout import energy, gradient, layout, main, read_graph

PATH = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="w" for="edge" attr.name="weight" attr.type="double"/>
  <key id="z" for="node" attr.name="z" attr.type="double"/>
  <graph edgedefault="directed">
    <node id="Zoë"><data key="z">7</data></node> <node id="$b^$"/> <node id="c"/>
    <edge source="Zoë" target="$b^$"><data key="w">1.5</data></edge>
    <edge source="$b^$" target="c"/>
  </graph>
</graphml>
"""
SQUARE = squareform(nx.to_numpy_array(nx.cycle_graph(4))) > 0


def sides(graph, positions):
    return [np.linalg.norm(positions[a] - positions[b]) for a, b in graph.edges()]


def saved(folder, content):
    path = folder / "my graph.graphml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(("nodes", "side", "lowest"), [(3, 1.327864, 2.551351), (4, 1.407340, 4.435526)])
def test_a_cycle_becomes_the_regular_polygon(nodes, side, lowest):
    graph = nx.cycle_graph(nodes)
    positions, value = layout(graph)
    assert value == pytest.approx(lowest, abs=1e-6)
    assert sides(graph, positions) == pytest.approx([side] * nodes, abs=1e-5)


def test_annealing_untangles_the_crossed_square_where_a_local_method_cannot():
    crossed = np.array([0, 0, 1, 1, 1, 0, 0, 1.0])
    local = fastdfo.minimize(energy, crossed, (SQUARE, 2), method="cg", jac=gradient)
    assert local.fun == pytest.approx(5.35775, abs=1e-5)
    annealed = fastdfo.minimize(energy, local.x, (SQUARE, 2), method="annealing")
    assert annealed.fun == pytest.approx(4.435526, abs=1e-6)


def test_four_linked_nodes_make_a_tetrahedron_in_three_dimensions():
    graph = nx.complete_graph(4)
    assert sides(graph, layout(graph, 3)[0]) == pytest.approx([1.327864] * 6, abs=1e-5)


def test_the_gradient_is_that_of_the_energy():
    x = np.random.default_rng(0).normal(size=12)
    assert gradient(x, SQUARE, 3) == pytest.approx(approx_fprime(x, energy, 1e-7, SQUARE, 3), abs=1e-4)


def test_coincident_nodes_have_a_finite_energy_and_gradient():
    assert np.isfinite([energy(np.zeros(8), SQUARE, 2), *gradient(np.zeros(8), SQUARE, 2)]).all()


def test_components_keep_their_shapes_and_stay_near_but_apart():
    graph = nx.disjoint_union_all([nx.cycle_graph(3), nx.cycle_graph(3), nx.empty_graph(1)])
    positions, value = layout(graph)
    assert value == pytest.approx(2 * 2.551351, abs=1e-5)
    points = np.array([positions[node] for node in range(7)])
    between = np.append(cdist(points[:3], points[3:]), cdist(points[3:6], points[6:]))
    assert between.min() >= graph_layout.GAP - 1e-9 and between.max() < 8


def test_loops_directions_and_repeated_edges_do_not_count():
    graph = nx.MultiDiGraph([(0, 1), (1, 0), (0, 1), (1, 2), (0, 2), (2, 2)])
    assert layout(graph)[1] == pytest.approx(2.551351, abs=1e-6)


def test_a_graph_too_large_to_anneal_is_still_unfolded():
    graph = nx.grid_2d_graph(8, 8)
    assert len(graph) > graph_layout.MOST_NODES_TO_ANNEAL
    positions, _ = layout(graph)
    across = [np.linalg.norm(positions[0, k] - positions[7, 7 - k]) for k in (0, 7)]
    assert across[0] == pytest.approx(across[1], rel=1e-3) and across[0] > 7 * 2**0.5


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_output_is_the_graph_with_coordinates_and_a_picture(tmp_path, dimensions):
    main([str(saved(tmp_path, PATH)), "--output", str(tmp_path / "out"), "--dimensions", str(dimensions)])
    graph = nx.read_graphml(tmp_path / "out" / "my graph-layout.graphml")
    assert graph.is_directed() and graph.edges["Zoë", "$b^$"]["weight"] == 1.5
    assert all(sorted(data) == list("xyz"[:dimensions]) for data in graph.nodes.values())
    positions = {node: np.array([data["x"], data["y"]]) for node, data in graph.nodes.items()}
    assert np.linalg.norm(positions["Zoë"] - positions["c"]) == pytest.approx(sum(sides(graph, positions)))
    assert imread(tmp_path / "out" / "my graph-layout.png").std() > 0


def test_a_blank_label_from_yed_is_written_back(tmp_path):
    content = """<graphml xmlns:y="http://www.yworks.com/xml/graphml">
      <key for="node" id="d" yfiles.type="nodegraphics"/>
      <graph><node id="a"><data key="d"><y:ShapeNode><y:NodeLabel/></y:ShapeNode></data></node></graph>
    </graphml>"""
    main([str(saved(tmp_path, content)), "--output", str(tmp_path)])
    assert nx.read_graphml(tmp_path / "my graph-layout.graphml").nodes["a"] == {"label": "", "x": 0, "y": 0}


def test_the_sample_runs(tmp_path, capsys):
    main(["--output", str(tmp_path)])
    assert "24 nodes, 30 edges" in capsys.readouterr().out


@pytest.mark.parametrize("dimensions", ["2", "3"])
def test_a_graph_without_nodes_gives_an_empty_layout(tmp_path, dimensions):
    path = saved(tmp_path, '<graphml><graph edgedefault="undirected"/></graphml>')
    main([str(path), "--output", str(tmp_path), "--dimensions", dimensions])
    assert len(nx.read_graphml(tmp_path / "my graph-layout.graphml")) == 0


@pytest.mark.parametrize(
    "content",
    [
        PATH.encode("utf-8-sig"),
        PATH.encode("utf-16"),
        PATH.replace("UTF-8", "windows-1252").encode("cp1252"),
        "\n" + PATH.replace("\n", "\r\n"),
        PATH.replace(' xmlns="http://graphml.graphdrawing.org/xmlns"', ""),
        PATH.replace("org/xmlns", "org/xmlns/graphml"),
    ],
    ids=["bom", "utf-16", "declared-code-page", "blank-line", "no-namespace", "older-namespace"],
)
def test_other_ways_to_save_the_file_give_the_same_graph(tmp_path, content):
    assert list(read_graph(saved(tmp_path, content)).edges) == [("Zoë", "$b^$"), ("$b^$", "c")]


BAD_FILES = {
    "is empty": "",
    "not valid XML.*line 6": PATH.encode("cp1252"),
    "not valid XML.*line 1": "a,b\nb,c\n",
    "<gexf>, not <graphml>": '<gexf><graph><nodes><node id="a"/></nodes></graph></gexf>',
    "0 <graph>": "<graphml/>",
    "2 <graph>": PATH.replace("</graphml>", "<graph/></graphml>"),
    "missing or repeated id": PATH.replace('<node id="c"/>', "<node/>"),
    "target, 'd', is not one of its nodes": PATH.replace('target="c"', 'target="d"'),
    "cannot read.*1,5": PATH.replace("1.5", "1,5"),
    "cannot read.*complex": PATH.replace("double", "complex"),
    "key, value or edge": PATH.replace('"double"/>', '"double"><default/></key>'),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_gets_a_message(tmp_path, message):
    with pytest.raises(SystemExit, match=message):
        main([str(saved(tmp_path, BAD_FILES[message])), "--output", str(tmp_path)])


def test_a_bad_path_gets_a_message(tmp_path):
    with pytest.raises(SystemExit, match=r"Cannot read .*absent"):
        main([str(tmp_path / "absent")])
    path = saved(tmp_path, PATH)
    with pytest.raises(SystemExit, match="Choose another --output"):
        main([str(path), "--output", str(path)])
