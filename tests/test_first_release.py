"""The names that the first release documented. Programs use them, so none may go."""

import inspect

import pytest

import tscm_spark
from tscm_spark.cli.commands import COMMANDS
from tscm_spark.settings.declaration import names_in
from tscm_spark.synthetic.social import social_graph

QUERY = """method beta min_match top resolution extend_samples require exclude counter_examples subspace
    rounds max_size max_neighbours """
GRAPH = """src_column dst_column id_column weight_column label_column numeric binary categorical tags
    tag_separator ignore max_columns max_vocabulary edge_columns node_columns tag_table input_format delimiter
    encoding skip_lines decimal date_order missing """
ENGINE = "engine memory_budget label_propagation "
OUTPUT = "out overwrite format report json log conf "
FLAGS = {
    "mine": QUERY + GRAPH + ENGINE + OUTPUT + "edges nodes graph samples queries dry_run",
    "explore": QUERY + GRAPH + ENGINE + OUTPUT + "edges nodes graph node queries dry_run",
    "demo": QUERY + ENGINE + OUTPUT,
    "prepare": GRAPH + ENGINE + "edges nodes out overwrite json log conf dry_run",
    "report": "out json log conf",
    "evaluate": "truth json log",
    "generate": """out overwrite json log node_count mean_degree max_degree degree_exponent size_exponent
        min_community max_community mixing kind attribute_count focus_count target_count agreement noise skew
        categories density missing dissenters pure_noise seed""",
}
SIGNATURES = {
    "mine": ("edges nodes samples", QUERY + GRAPH + ENGINE),
    "explore": ("edges nodes node", QUERY + GRAPH + ENGINE),
    "prepare": ("edges nodes", GRAPH + ENGINE),
    "load_graph": ("path", ENGINE),
    "load_result": ("path", ""),
}
COLUMNS = {
    "subspace": "attribute value kind weight role agreement tolerance",
    "communities": "community size fitness match is_home is_capped description key",
    "members": "community id label strength is_sample is_outlier probability",
    "profile": "community attribute value kind shared low high share overall_share",
    "exemplars": "id label",
    "outliers": "community id label attributes",
    "edges": "community src dst",
}
SUMMARY = "status command samples settings versions counts kinds left_out_columns warnings advice seconds"
METHODS = "write report to_pandas to_networkx plot_subspace plot_heatmap plot_community plot_ego"


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_has_its_flags(name):
    (command,) = [command for command in COMMANDS if command.name == name]
    assert set(FLAGS[name].split()) <= set(names_in(*command.groups))


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_function_has_its_arguments_in_their_order(name):
    positional, keywords = (names.split() for names in SIGNATURES[name])
    parameters = list(inspect.signature(getattr(tscm_spark, name)).parameters)
    assert parameters[: len(positional)] == positional
    assert {"spark", *keywords} <= set(parameters)


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_a_result_has_its_columns_keys_and_methods(method):
    people = social_graph()
    nodes = people.nodes.assign(name=people.nodes["id"])
    result = tscm_spark.mine(people.edges, nodes, people.samples, label_column="name", method=method)
    assert {table: " ".join(getattr(result, table).columns) for table in COLUMNS} == COLUMNS
    assert set(SUMMARY.split()) <= set(result.summary)
    assert set(METHODS.split()) <= set(dir(result))
