"""`voltwatch worker`"""

from voltwatch import logs
from voltwatch.cli.options import LogFormatOption, LogLevelOption, RedisUrl
from voltwatch.logs import LogFormat, LogLevel
from voltwatch.worker.process import run_worker


def command(
    redis_url: RedisUrl,
    log_format: LogFormatOption = LogFormat.TEXT,
    log_level: LogLevelOption = LogLevel.INFO,
) -> None:
    """Run one worker. Any number, on any machines, share the feeders in one Redis."""
    logs.configure(log_format, log_level)
    run_worker(redis_url)
