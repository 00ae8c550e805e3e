import pytest

from tests.streamer.qpu import bundles


@pytest.fixture(scope="session")
def quanv_bundle(tmp_path_factory):
    return bundles.quanvnext_ensemble(tmp_path_factory.mktemp("quanv") / "pair.eegmodel")


@pytest.fixture(scope="session")
def qeegnet_bundle(tmp_path_factory):
    return bundles.qeegnet(tmp_path_factory.mktemp("qeegnet") / "ring.eegmodel")
