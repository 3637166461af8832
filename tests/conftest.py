import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The folder of publishers' files, which are not ours to ship."""
    folder = os.environ.get("BAYESVOL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs publishers' files: set BAYESVOL_DATA to their folder")
    return Path(folder)
