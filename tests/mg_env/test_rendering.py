import gymnasium as gym
import numpy as np
import pytest
from matplotlib import image
from matplotlib.patches import FancyArrow

import mg_env


def test_a_saved_picture_has_twice_the_resolution_of_a_frame(tmp_path):
    env = gym.make("Microgrid-Islanded-v0", render_mode="rgb_array")
    env.reset(seed=0)
    mg_env.save_figure(mg_env.new_figure(), tmp_path / "figure.png")
    assert env.render().shape == (560, 960, 3)
    assert image.imread(tmp_path / "figure.png").shape[:2] == (1120, 1920)


@pytest.mark.parametrize("nodes", [3, 12])
def test_no_arrow_of_a_district_reaches_a_name(nodes):
    model = mg_env.make_model("Microgrid-District-v0", nodes=nodes)
    figure = mg_env.episode_figure(model, dict.fromkeys(model.info_keys, np.ones(1)))
    figure.canvas.draw()
    graph = figure.axes[0]
    arrows = [patch for patch in graph.patches if isinstance(patch, FancyArrow)]
    assert (len(arrows), len(graph.texts)) == (len(model.flow_keys), nodes)
    for arrow in arrows:
        outline = arrow.get_transform().transform_path(arrow.get_path())
        assert not any(outline.intersects_bbox(name.get_window_extent()) for name in graph.texts)
