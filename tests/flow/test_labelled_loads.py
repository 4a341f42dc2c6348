import numpy as np
import pytest

from dgjax import InputError, load_feeder, power_flow
from dgjax.feeder.feeder import Bus, Feeder
from dgjax.flow.labelled_loads import as_rows

pd = pytest.importorskip("pandas")


@pytest.fixture(scope="module")
def feeder():
    return load_feeder("ieee33")


@pytest.fixture
def frame(feeder):
    return pd.DataFrame([feeder.net_load_kw, feeder.net_load_kw / 2], columns=feeder.buses)


def test_a_frame_sorted_as_text_gives_the_known_loss(feeder, frame):
    assert power_flow(feeder, frame.sort_index(axis=1)).loss_kw[0] == pytest.approx(202.68, abs=0.01)


FORMS = {
    "integers": lambda frame: frame.rename(columns=int),
    "floats": lambda frame: frame.rename(columns=float),
    "mapping": lambda frame: frame.to_dict("list"),
    "list of series": lambda frame: [frame.iloc[0], frame.iloc[1]],
    "list of mappings": lambda frame: frame.to_dict("records"),
}


@pytest.mark.parametrize("form", FORMS)
def test_labels_are_matched_in_any_order(feeder, frame, form):
    shuffled = frame.sample(frac=1, axis=1, random_state=1)
    assert np.array_equal(as_rows(FORMS[form](shuffled), "p_kw", feeder), frame.to_numpy())


def test_default_columns_are_positions_unless_they_are_the_labels(feeder, frame):
    assert np.array_equal(as_rows(pd.DataFrame(frame.to_numpy()), "p_kw", feeder), frame.to_numpy())
    from_zero = Feeder("", (Bus("2", 11), Bus("0", 11), Bus("1", 11)), (), ())
    assert as_rows(pd.Series([10, 11, 12]), "p_kw", from_zero).tolist() == [[12, 10, 11]]


def test_a_point_inside_equipment_need_not_be_named():
    feeder = Feeder("", (Bus("star", 11, internal=True), Bus("sourcebus", 11), Bus("a", 11)), (), ())
    assert as_rows({"a": [1, 2], "SourceBus": 5}, "p_kw", feeder).tolist() == [[0, 5, 1], [0, 5, 2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(columns="7"), "missing: 7"),
        (lambda frame: frame.rename(columns={"7": "x"}), "not buses of the feeder: x; missing: 7"),
        (lambda frame: frame.rename(columns={"7": 8}), "repeated: 8; missing: 7"),
        (lambda frame: pd.DataFrame(frame.to_numpy()).iloc[:, ::-1], "not buses of the feeder: 0; missing: 33"),
        (lambda frame: {}, "missing: 1, 2"),
    ],
)
def test_wrong_labels_are_named(feeder, frame, change, message):
    with pytest.raises(InputError, match=f"p_kw: .*{message}"):
        power_flow(feeder, change(frame))


def test_rows_in_different_orders_are_refused(feeder, frame):
    with pytest.raises(InputError, match="another order"):
        power_flow(feeder, frame, frame.iloc[::-1])
