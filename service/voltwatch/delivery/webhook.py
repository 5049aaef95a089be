"""Events as Standard Webhooks."""

from datetime import UTC, datetime

from standardwebhooks import Webhook

from voltwatch.delivery.receiver import Receiver, check
from voltwatch.delivery.targets import Target
from voltwatch.model.events import Event

CONTENT_TYPE = "application/cloudevents+json; charset=utf-8"


class WebhookSender:
    at_once = 8

    def __init__(self, target: Target, receiver: Receiver) -> None:
        self._url = target.url
        self._signers = [Webhook(key) for key in target.keys]
        self._receiver = receiver

    def wants(self, event: Event) -> bool:
        return True

    async def send(self, event: Event) -> None:
        body, now = event.model_dump_json(), datetime.now(UTC)
        headers = {
            "content-type": CONTENT_TYPE,
            "webhook-id": event.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signer.sign(event.id, now, body) for signer in self._signers),
        }
        check(await self._receiver.post(self._url, body.encode(), headers), gone_is_final=True)
