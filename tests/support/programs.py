"""Programs from the operating system."""

import os
import shutil
import subprocess

import pytest


def program(name):
    """Its path. If there is none the test is skipped, but not in CI, where that would hide it for good."""
    missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return shutil.which(name) or missing(f"{name} is not installed")


def self_signed_certificate(folder):
    """The paths of a certificate for 127.0.0.1 and of its key."""
    certificate, key = folder / "cert.pem", folder / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key
