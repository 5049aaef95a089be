import ssl
import subprocess
import sys

import pytest

from tests.deploy.files import DEPLOY
from tests.support.programs import self_signed_certificate
from tests.support.service import RunningService, environment


@pytest.mark.system
def test_the_image_s_health_check_follows_tls_and_fails_once_the_service_has_stopped(tmp_path):
    certificate, key = self_signed_certificate(tmp_path)
    tls = {"VOLTWATCH_TLS_CERT": str(certificate), "VOLTWATCH_TLS_KEY": str(key)}
    trust = ssl.create_default_context(cafile=certificate)

    def check():
        env = environment(VOLTWATCH_PORT=str(service.port), **tls)
        return subprocess.run(
            [sys.executable, DEPLOY / "healthcheck.py"], env=env, capture_output=True, text=True
        )

    with RunningService(
        tmp_path, "--workers", 0, env=tls, token="a token for this test", verify=trust
    ) as service:
        assert check().returncode == 0
    stopped = check()
    assert (stopped.returncode, "does not answer" in stopped.stderr) == (1, True)
