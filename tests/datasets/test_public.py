import tscm_spark
from tscm_spark import datasets


def test_the_public_names_generate_a_graph_and_score_its_answer():
    planted = datasets.lfr.generate(datasets.GeneratorSettings(node_count=1_000, target_count=3))
    result = tscm_spark.mine(planted.edges, planted.nodes, planted.samples)
    assert isinstance(planted, datasets.Planted)
    assert min(datasets.quality(result.members, planted.truth)) > 0.9
    assert datasets.subspace_similarity(result.subspace, planted.subspace) > 0.9
