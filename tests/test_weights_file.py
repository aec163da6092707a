"""The weights file as other programs see it and leave it. weights_file.c does the loading and saving."""

import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

SAMPLE = Path(__file__).resolve().parent / "data" / "weights-v3.h5"
SHAPES = {
    "theta": (3, 2, 8),
    "eta": (3,),
    "smoother": (3, 2, 2, 2),
    "restriction": (1, 2, 2, 2),
    "prolongation": (1, 2, 2, 2),
    "revisit": (3,),
    "shift": (3, 2),
    "fold": (3,),
    "hops": (3, 2),
}


@pytest.fixture
def copy(run, tmp_path):
    """Loads each file in tmp_path and saves it as NAME.out; gives each one's error, which is empty if it loaded."""

    def copy_files(*names, **launch):
        targets = ",".join(f"{name}.out" for name in names)
        result = run("weights_file", "-malloc_dump", "-copy", ",".join(names), "-to", targets, cwd=tmp_path, **launch)
        errors = result.stdout.splitlines()
        assert not result.stderr and len(errors) == len(names), result.stdout + result.stderr
        return errors

    return copy_files


def attributes(group):
    plain = {name: np.asarray(value) for name, value in group.attrs.items() if name != "description"}
    return {name: (value.astype(str) if value.dtype.kind == "S" else value).tolist() for name, value in plain.items()}


def test_sample_holds_what_the_docs_say():
    with h5py.File(SAMPLE) as file:
        assert attributes(file) == {"format": "petsclmg weights", "version": 3}
        assert attributes(file["architecture"]) == {"conv": "cheb", "order": 1, "features": 2, "weighted": 1, "shared": 1, "symmetric": 0}
        assert attributes(file["levels"]) == {
            "count": 3,
            "smoother": ["richardson", "gmres", "direct"],
            "pre_sweeps": [1, 2, 3],
            "post_sweeps": [0, 2, 4],
        }
        training = {"learn": "rps", "loss": "residual", "hierarchy": "geometric", "visits": 2, "plain": 1, "full": 1, "seed": 42}
        assert attributes(file["training"]) == training
        np.testing.assert_array_equal(file["training/history"], [1, 0.5, np.inf, np.nan])
        assert {name: dataset.shape for name, dataset in file["weights"].items()} == SHAPES
        assert all(dataset.dtype == "<f8" and dataset.attrs["description"] for dataset in file["weights"].values())
        weights = np.concatenate([file["weights"][name][...].ravel() for name in SHAPES])
        np.testing.assert_array_equal(weights, (np.arange(109) - 40) / 7)


def test_same_weights_give_same_bytes(copy, tmp_path):
    shutil.copy(SAMPLE, tmp_path / "a")
    saved = set()
    for scalar, ranks in [("real", 1), ("real", 3), ("complex", 2)]:
        assert copy("a", scalar=scalar, np=ranks) == [""]
        saved.add((tmp_path / "a.out").read_bytes())
    assert len(saved) == 1
    listing = subprocess.run(["h5dump", tmp_path / "a.out"], check=True, capture_output=True, text=True).stdout
    assert "scales the smoother's update" in listing
    with h5py.File(tmp_path / "a.out") as file:
        objects = [file]
        file.visititems(lambda _, item: objects.append(item))
        assert all(h5py.h5g.get_objinfo(item.id).mtime == 0 for item in objects)


def test_saving_keeps_a_link_and_a_mode(copy, tmp_path):
    shutil.copy(SAMPLE, tmp_path / "a")
    (tmp_path / "target").touch(mode=0o600)
    (tmp_path / "a.out").symlink_to("target")
    assert copy("a") == [""]
    assert (tmp_path / "a.out").is_symlink() and h5py.is_hdf5(tmp_path / "target")
    assert (tmp_path / "target").stat().st_mode & 0o777 == 0o600


def test_saving_follows_dangling_links_and_takes_any_name(copy, tmp_path):
    names = ["a", "${HOME} b;c", "d" * 251]
    for name in names:
        shutil.copy(SAMPLE, tmp_path / name)
    (tmp_path / "folder").mkdir()
    (tmp_path / "a.out").symlink_to("folder/link")
    (tmp_path / "folder/link").symlink_to("target")
    assert copy(*names) == ["", "", ""]
    assert all(h5py.is_hdf5(tmp_path / name) for name in ("folder/target", f"{names[1]}.out", f"{names[2]}.out"))
    assert (tmp_path / "a.out").is_symlink() and not list(tmp_path.rglob("*.tmp"))


def test_weights_replace_only_weights(copy, tmp_path):
    names = ["text", "foreign", "locked", "truncated", "whole"]
    for name in names:
        shutil.copy(SAMPLE, tmp_path / name)
    (tmp_path / "text.out").write_text("notes on petsclmg weights")
    with h5py.File(tmp_path / "foreign.out", "w") as file:
        file.create_group("copy").attrs["format"] = "petsclmg weights"
    (tmp_path / "truncated.out").write_bytes(SAMPLE.read_bytes()[:-100])
    for name in ("locked.out", "whole.out"):
        shutil.copy(SAMPLE.with_name("weights-v1.h5"), tmp_path / name)
    (tmp_path / "locked.out").chmod(0o444)
    before = [(tmp_path / f"{name}.out").read_bytes() for name in names]
    errors = copy(*names, np=2)
    assert "something other" in errors[0] and "something other" in errors[1] and "read-only" in errors[2] and errors[3:] == ["", ""]
    assert [(tmp_path / f"{name}.out").read_bytes() == old for name, old in zip(names, before)] == [True, True, True, False, False]


def test_an_unusable_folder_is_reported_before_training(run, tmp_path):
    result = run("darcy", "-pc_lmg_train", "-pc_lmg_tao_monitor", "-pc_lmg_save", tmp_path / "absent/w.h5", np=2, check=False)
    assert "Cannot save the weights" in result.stderr and "Function value" not in result.stdout


@pytest.mark.parametrize("method", ["bjacobi", "asm"])
def test_each_block_saves_a_file_of_its_own(run, tmp_path, method):
    options = ("-n", 60, "-pc_type", method, f"-pc_{method}_blocks", 4, "-sub_pc_type", "lmg", "-ksp_type", "fgmres", "-malloc_dump")
    for action in ("save", "save", "load"):
        assert "bytes" not in run("darcy", *options, f"-sub_pc_lmg_{action}", "w.h5", np=2, cwd=tmp_path).stdout
        assert {path.name for path in tmp_path.iterdir() if h5py.is_hdf5(path)} == {"w.h5", "w.0-1.h5", "w.1-0.h5", "w.1-1.h5"}


def test_files_from_h5py_load(copy, tmp_path):
    shutil.copy(SAMPLE, tmp_path / "edited")
    with h5py.File(tmp_path / "edited", "r+") as file:
        file["weights/eta"][:] = [1, 2, 3]
        file["architecture"].attrs["conv"] = "sage"
        file["architecture"].attrs["symmetric"] = True
        file.attrs["note"] = "tuned by hand"
    with h5py.File(tmp_path / "edited") as old, h5py.File(tmp_path / "rewritten", "w") as new:
        new.attrs.update(attributes(old))
        for name, group in old.items():
            new.create_group(name).attrs.update(attributes(group))
            for dataset in group.values():
                kind = {"/weights/eta": "i4", "/weights/shift": "f4"}.get(dataset.name, ">f8")
                new.create_dataset(dataset.name, data=dataset[...].astype(kind), compression="gzip")
    assert copy("edited", "rewritten") == ["", ""]
    for name in ("edited.out", "rewritten.out"):
        with h5py.File(tmp_path / name) as file, h5py.File(SAMPLE) as sample:
            assert file["weights/eta"][...].tolist() == [1, 2, 3]
            assert attributes(file["architecture"]) == {**attributes(sample["architecture"]), "conv": "sage", "symmetric": 1}
            assert attributes(file["levels"]) == attributes(sample["levels"])
            np.testing.assert_array_equal(file["weights/theta"], sample["weights/theta"])
            np.testing.assert_allclose(file["weights/shift"], sample["weights/shift"], rtol=1e-7)


def edit(change):
    def apply(path):
        shutil.copy(SAMPLE, path)
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


def attribute(group, name, value):
    return edit(lambda file: file[group].attrs.create(name, value))


def replace(name, value=None, **dataset):
    def change(file):
        del file[name]
        if dataset:
            file.create_dataset(name, **dataset)
        elif isinstance(value, h5py.VirtualLayout):
            file.create_virtual_dataset(name, value)
        elif value is not None:
            file[name] = value

    return edit(change)


def flip(marker):
    def apply(path):
        content = bytearray(SAMPLE.read_bytes())
        content[content.index(marker)] ^= 1
        path.write_bytes(content)

    return apply


def virtual():
    layout = h5py.VirtualLayout((3,), "f8")
    layout[:] = h5py.VirtualSource(str(SAMPLE), "weights/eta", (3,))
    return layout


def oversized(path):
    path.touch()
    os.truncate(path, 2**27)


BROKEN = [
    (lambda path: None, "No such file"),
    (Path.mkdir, "not a regular file"),
    (os.mkfifo, "not a regular file"),
    (lambda path: path.symlink_to(path.name), "symbolic links"),
    (Path.touch, "it is empty"),
    (oversized, "too large"),
    (lambda path: path.write_text("theta = 1\n"), "not an HDF5 file"),
    (lambda path: path.write_bytes(SAMPLE.read_bytes()[:-1]), "it is truncated"),
    (lambda path: path.write_bytes(SAMPLE.read_bytes()[:20]), "truncated"),
    (flip(np.float64(9 / 7).tobytes()), "damaged at weights/eta"),
    (flip(b"cheb"), "damaged at"),
    (lambda path: h5py.File(path, "w").close(), "not one of PCLMG weights"),
    (attribute("/", "format", "keras"), "not one of PCLMG weights"),
    (attribute("/", "version", 4), "version 4 is newer"),
    (attribute("/", "version", "1"), "/version is not an integer"),
    (attribute("architecture", "conv", "gat"), 'architecture/conv is "gat", not one of sage, cheb, graph'),
    (attribute("architecture", "conv", 1), "architecture/conv is not a string"),
    (attribute("architecture", "order", 9), "architecture/order is 9, outside the range 0 to 8"),
    (attribute("architecture", "features", 2**40 + 2), "architecture/features is 1099511627778, outside"),
    (attribute("architecture", "features", 3), "weights/smoother has the extent 2 along axis 2"),
    (attribute("levels", "count", 33), "levels/count is 33, outside"),
    (attribute("levels", "count", 2), "levels/smoother has 3 values, not 2"),
    (attribute("levels", "pre_sweeps", [1, -1, 1]), "levels/pre_sweeps is -1, outside"),
    (edit(lambda file: file["training"].attrs.pop("loss")), "training/loss is missing"),
    (replace("levels"), "/levels is missing"),
    (replace("levels", [1]), "/levels is not a group"),
    (replace("weights/shift"), "weights/shift is missing"),
    (replace("weights/eta", np.ones((3, 1))), "weights/eta has 2 dimensions"),
    (replace("weights/eta", np.ones(3, complex)), "weights/eta does not hold real numbers"),
    (replace("weights/eta", [1, np.nan, 1]), "weights/eta holds NaN or Inf at depth 1"),
    (replace("weights/revisit", [1, 1, -np.inf]), "weights/revisit holds NaN or Inf at depth 2"),
    (replace("weights/eta", shape=(2**40,), dtype="f8", chunks=(8,)), "weights/eta has the extent 1099511627776"),
    (replace("weights/eta", shape=(3,), maxshape=(None,), dtype="f8", chunks=(2**28,)), "weights/eta has chunks of"),
    (replace("training/history", shape=(2**40,), dtype="f8", chunks=(8,)), "training/history has 1099511627776 values"),
    (replace("weights", h5py.ExternalLink(str(SAMPLE), "weights")), "/weights is an external or soft link"),
    (replace("weights/eta", h5py.SoftLink("/weights/revisit")), "weights/eta is an external or soft link"),
    (replace("weights/eta", shape=(3,), dtype="f8", external=[(str(SAMPLE), 0, 24)]), "weights/eta keeps its data in an external file"),
    (replace("training/history", data=np.ones(500), compression="lzf"), "training/history needs the filter 32000 (lzf)"),
    (replace("weights/eta", virtual()), "weights/eta keeps its data in an external file"),
]


@pytest.mark.parametrize("ranks", [1, 3])
def test_broken_files_are_refused_with_their_cause(copy, tmp_path, ranks):
    names = [f"{number}.h5" for number in range(len(BROKEN))]
    for name, (create, _) in zip(names, BROKEN):
        create(tmp_path / name)
    shutil.copy(SAMPLE, tmp_path / "whole")
    *errors, after = copy(*names, "whole", np=ranks)
    assert [(cause, error) for (_, cause), error in zip(BROKEN, errors) if cause not in error] == []
    assert after == ""
