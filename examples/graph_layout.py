"""Lay out a graph: read GraphML, minimise a spring energy, and write GraphML and a picture.

    python examples/graph_layout.py [GRAPH.graphml] [--dimensions 3] [--output FOLDER]

Edges are Eades's logarithmic springs and all nodes repel each other. A tangled drawing is a local minimum,
so annealing looks for the right basin, and conjugate gradients finish with the exact forces.
"""

import argparse
import codecs
import sys
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist, squareform

import fastdfo

SAMPLE = Path(__file__).parent / "data" / "shapes.graphml"
ATTRACTION, REPULSION, REST_LENGTH = 2.0, 1.0, 1.0
CLOSEST = 1e-9  # keeps the energy finite where nodes coincide
MOST_NODES_TO_ANNEAL = 60  # the cost of annealing grows with the cube of the nodes
MOST_NODES_TO_LABEL = 100
GAP = 1.5  # between components


def energy(x, linked, dimensions):
    """`x` holds each node's coordinates in turn; `linked` marks the edges among the pairs of `pdist`."""
    distances = np.maximum(pdist(x.reshape(-1, dimensions)), CLOSEST)
    edges = distances[linked]
    springs = edges * np.log(edges / REST_LENGTH) - edges + REST_LENGTH
    return ATTRACTION * springs.sum() + REPULSION * (1 / distances).sum()


def gradient(x, linked, dimensions):
    points = x.reshape(-1, dimensions)
    distances = np.maximum(pdist(points), CLOSEST)
    pull = ATTRACTION * linked * np.log(distances / REST_LENGTH) - REPULSION / distances**2
    weights = squareform(pull / distances)
    return (weights.sum(axis=1, keepdims=True) * points - weights @ points).ravel()


def place_component(graph, dimensions, seed):
    """The coordinates of a connected graph's nodes, a row for each, and their energy."""
    if len(graph) == 1:
        return np.zeros((1, dimensions)), 0.0
    args = (squareform(nx.to_numpy_array(graph, weight=None), checks=False) > 0, dimensions)
    x = _scaled_hops(graph, dimensions, seed).ravel()
    candidates = [x]
    if len(graph) <= MOST_NODES_TO_ANNEAL:
        annealed = fastdfo.minimize(
            energy,
            x,
            args,
            method="annealing",
            temperature=1.0,
            final_temperature=1e-3,
            polish=False,
            seed=seed,
        )
        candidates.append(annealed.x)
    relaxed = [fastdfo.minimize(energy, x, args, method="cg", jac=gradient) for x in candidates]
    best = min(relaxed, key=lambda result: result.fun)
    points = best.x.reshape(-1, dimensions)
    points = points - points.mean(axis=0)
    return points @ np.linalg.svd(points.T @ points)[0], best.fun  # the longest axis lies along x


def _scaled_hops(graph, dimensions, seed):
    """A start whose distances resemble the numbers of hops (classical scaling), shaken to part twins."""
    squares = nx.floyd_warshall_numpy(graph, weight=None) ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    sizes, axes = np.linalg.eigh(-squares / 2)
    leading = (axes * np.sqrt(np.abs(sizes)))[:, -dimensions:]
    points = np.random.default_rng(seed).normal(scale=0.1, size=(len(graph), dimensions))
    points[:, : leading.shape[1]] += REST_LENGTH * leading
    return points


def layout(graph, dimensions=2, seed=0):
    """The position of each node, and the energy. Directions, weights, loops and repeated edges do not count.

    Components would repel each other for ever, so each is placed alone, and they are set out in rows.
    """
    simple = nx.Graph()
    simple.add_nodes_from(graph)
    simple.add_edges_from(graph.edges())
    placed = []
    for members in sorted(nx.connected_components(simple), key=len, reverse=True):
        component = nx.Graph()
        component.add_nodes_from(node for node in simple if node in members)  # a set's order varies
        component.add_edges_from(simple.edges(component))
        placed.append((component, *place_component(component, dimensions, seed)))
    sizes = [np.ptp(points[:, :2], axis=0) + GAP for _, points, _ in placed]
    row_length = 1.3 * np.sqrt(sum(map(np.prod, sizes)))
    positions, left, top, row_height = {}, 0.0, 0.0, 0.0
    for (component, points, _), (width, height) in zip(placed, sizes, strict=True):
        if left > 0 and left + width / 2 > row_length:
            left, top, row_height = 0.0, top - row_height, 0.0
        points[:, :2] += left - points[:, 0].min(), top - points[:, 1].max()
        positions.update(zip(component, points, strict=True))
        left, row_height = left + width, max(row_height, height)
    return positions, sum(value for *_, value in placed)


def read_graph(path):
    """The graph in a GraphML file, or a ValueError that says what is wrong with the file."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if not content.strip():
        raise ValueError(f"{path} is empty. Give a GraphML file, such as {SAMPLE}.")
    try:
        # An editor that saves as UTF-16 leaves the declared encoding alone, so trust the byte-order mark.
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            content = content.decode("utf-16")
        root = ElementTree.fromstring(content.lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise ValueError(
            f"{path} is not valid XML: {error}. Correct it there, or save it again as GraphML in UTF-8."
        ) from None
    _check_structure(root, path)
    _use_standard_namespace(root)
    try:
        return nx.parse_graphml(ElementTree.tostring(root))
    except (nx.NetworkXError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} has a key, value or edge that networkx cannot read: {error}") from None


def _check_structure(root, path):
    """Refuse what networkx would silently drop or invent."""
    if (name := root.tag.rpartition("}")[2]) != "graphml":
        raise ValueError(f"{path} begins with <{name}>, not <graphml>. Export the graph as GraphML.")
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise ValueError(
            f"{path} holds {len(graphs)} <graph> elements. Give a GraphML file with exactly one."
        )
    names = [node.get("id") for node in graphs[0].findall("{*}node")]
    known = set(names)
    if None in known or len(known) < len(names):
        raise ValueError(f"{path} has a node with a missing or repeated id. Give each node its own.")
    for edge in graphs[0].findall("{*}edge"):
        for end in ("source", "target"):
            if edge.get(end) not in known:
                raise ValueError(
                    f"{path} has an edge whose {end}, {edge.get(end)!r}, is not one of its nodes."
                )


def _use_standard_namespace(root):
    """Files that people type often have none, and some programs write an older one."""
    namespace = root.tag.removesuffix("graphml")
    for element in root.iter():
        name = element.tag.removeprefix(namespace)
        if not name.startswith("{"):
            element.tag = f"{{{nx.GraphMLReader.NS_GRAPHML}}}{name}"


def write_graph(graph, positions, path):
    """Write the graph with x, y and perhaps z as node data, in place of any that it had."""
    graph = graph.copy()
    for data in [*graph.nodes.values(), *graph.edges.values()]:
        # networkx reads yEd's blank labels as None, and cannot write that.
        data.update({name: "" for name, value in data.items() if value is None})
    for node, data in graph.nodes(data=True):
        data.pop("z", None)
        data.update(zip("xyz", positions[node].tolist(), strict=False))
    nx.write_graphml(graph, path)


def draw(graph, positions, dimensions, path):
    figure = Figure(figsize=(8, 6), layout="constrained")
    axes = figure.add_subplot(projection="3d" if dimensions == 3 else None)
    for a, b in graph.edges():
        axes.plot(*np.transpose([positions[a], positions[b]]), color="0.55", linewidth=1, zorder=1)
    labelled = len(graph) <= MOST_NODES_TO_LABEL
    points = np.reshape(list(positions.values()), (-1, dimensions))
    axes.plot(*points.T, "o", color="lightsteelblue", markersize=16 if labelled else 4, zorder=2)
    for node, point in positions.items() if labelled else ():
        axes.text(*point, node, ha="center", va="center", fontsize=8, parse_math=False, zorder=3)
    axes.set_aspect("equal", adjustable="datalim" if dimensions == 2 else "box")
    if dimensions == 3:
        axes.view_init(elev=55, azim=-80)
    axes.set_axis_off()
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("graph", nargs="?", type=Path, default=SAMPLE, help="a GraphML file")
    parser.add_argument("--dimensions", type=int, choices=(2, 3), default=2)
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.seed < 0:
        parser.error("--seed must be at least 0")
    name = options.output / f"{options.graph.stem}-layout"
    try:
        graph = read_graph(options.graph)
        options.output.mkdir(parents=True, exist_ok=True)
        positions, total = layout(graph, options.dimensions, options.seed)
        write_graph(graph, positions, f"{name}.graphml")
        draw(graph, positions, options.dimensions, f"{name}.png")
    except OSError as error:
        sys.exit(f"Cannot write to {options.output}: {error.strerror}. Choose another --output.")
    except ValueError as error:
        sys.exit(str(error))
    print(f"{len(graph)} nodes, {graph.number_of_edges()} edges, energy {total:.4f}")
    print(f"Wrote {name}.graphml and {name}.png")


if __name__ == "__main__":
    main()
