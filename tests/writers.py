"""Write a graph in each format that is read. Its links have the attribute `weight`."""

import gzip
import io
import json

import networkx as nx
import numpy as np
import openpyxl
from scipy.io import mmwrite


def rows(graph):
    return [(a, b, link["weight"]) for a, b, link in graph.edges(data=True)]


def lines(table, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in table)


def csv(graph):
    return lines([("source", "target", "weight"), *rows(graph)])


def matrix(graph, blank="0"):
    cells = [[value or blank for value in row] for row in nx.to_numpy_array(graph).tolist()]
    return lines([["", *graph], *([node, *row] for node, row in zip(graph, cells, strict=True))])


def market(graph):
    mmwrite(file := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    return file.getvalue()


def workbook(graph):
    book = openpyxl.Workbook()
    for row in [("source", "target", "weight"), *rows(graph)]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def numpy_edge_list(graph):
    return lines(
        ((a, b, {"weight": np.float64(w), "note": "a {b}"}) for a, b, w in rows(graph)), " "
    )


def gnpy(graph):
    elements, joins = [{"uid": node, "type": "Roadm"} for node in graph], []
    for a, b, weight in rows(graph.to_directed()):
        names = [f"{kind} {a}>{b}" for kind in ("fibre", "amplifier", "more fibre")]
        fibre = {"type": "Fiber", "params": {"length": 500 * weight, "length_units": "m"}}
        elements += [
            {"uid": n} | kind
            for n, kind in zip(names, (fibre, {"type": "Edfa"}, fibre), strict=True)
        ]
        joins += [{"from_node": x, "to_node": y} for x, y in nx.utils.pairwise([a, *names, b])]
    return json.dumps({"elements": elements, "connections": joins})


def sndlib(graph):
    nodes, links = (
        (f" {n} ( 1.0 2.0 )" for n in graph),
        (f" L ( {a} {b} ) 0 0 0 0 ( 4 9 )" for a, b in graph.edges),
    )
    return "\n".join(["?SNDlib native format", "NODES (", *nodes, ")", "LINKS (", *links, ")"])


def sndlib_xml(graph):
    nodes = "".join(f'<node id="{node}"/>' for node in graph)
    links = "".join(
        f"<link><source>{a}</source><target>{b}</target></link>" for a, b in graph.edges
    )
    return (
        f"<network><networkStructure><nodes>{nodes}</nodes><links>{links}</links>"
        f"</networkStructure></network>"
    )


def generated(generate):
    return lambda graph: "\n".join(generate(graph))


VALUED = {
    "csv": csv,
    "both directions": lambda graph: "# a directed graph\n" + csv(graph.to_directed()),
    "markdown": lambda graph: (
        "|from|to|weight|\n|-|-|-|\n" + lines((("", *row, "") for row in rows(graph)), "|")
    ),
    "gzip": lambda graph: gzip.compress(csv(graph).encode()),
    "xlsx": workbook,
    "matrix": matrix,
    "matrix with blanks": lambda graph: matrix(graph, ""),
    "edge list": generated(nx.generate_edgelist),
    "numpy edge list": numpy_edge_list,
    "multiline": generated(nx.generate_multiline_adjlist),
    "gml": generated(nx.generate_gml),
    "graphml": generated(nx.generate_graphml),
    "gexf": generated(nx.generate_gexf),
    "pajek": generated(nx.generate_pajek),
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "adjacency json": lambda graph: json.dumps(nx.adjacency_data(graph)),
    "cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph)),
    "dot": lambda graph: (
        "graph {\n" + "".join(f'"{a}" -- "{b}" [weight={w}];\n' for a, b, w in rows(graph)) + "}"
    ),
}
BARE = {
    "two columns": lambda graph: lines(graph.edges, " "),
    "arrows": lambda graph: lines(graph.edges, " -- "),
    "adjacency list": generated(nx.generate_adjlist),
    "gnpy": gnpy,
    "sndlib": sndlib,
    "sndlib xml": sndlib_xml,
}
NUMBERED = {
    "market": market,
    "plain matrix": lambda graph: lines(nx.to_numpy_array(graph).tolist(), " "),
    "upper triangle": lambda graph: lines(np.triu(nx.to_numpy_array(graph)).tolist()),
    "lower rows": lambda graph: lines(
        row[: n + 1] for n, row in enumerate(nx.to_numpy_array(graph).tolist())
    ),
}
