import hashlib

from ipf2.storage.files import GEOID, GEOID_DIGEST


def test_the_digest_of_the_built_in_geoid_is_that_of_its_file():
    assert f"sha256:{hashlib.sha256(GEOID.read_bytes()).hexdigest()}".startswith(GEOID_DIGEST)
