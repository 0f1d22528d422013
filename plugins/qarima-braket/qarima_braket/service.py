"""The requests to AWS, and their failures in words that say what to do."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config
from braket.aws import AwsSession

from qarima.execution import BackendError
from qarima_braket.options import BraketOptions

Response = dict[str, Any]

_TAG = "qarima-task"
_PREFIX = "qarima"
# A new task can be listed after one that was created later, so each search goes back over the end of the last.
_SEARCH_OVERLAP = timedelta(minutes=2)
_CREDENTIALS = "Run `aws configure` or `aws sso login`, or set the option profile."
_REMEDIES = {
    "DeviceOfflineException": "The device is offline. Try again when it is back.",
    "DeviceRetiredException": "The device is retired. Choose another.",
    "ThrottlingException": "It kept throttling the requests. Lower concurrent, or raise retries or poll_seconds.",
    "ServiceQuotaExceededException": "The account is at a quota. Lower concurrent, or wait for its other tasks.",
    "AccessDeniedException": "Check that the account has enabled Braket, and that these credentials may use it.",
    "ResourceNotFoundException": "Check the device's ARN, the region and the account.",
    "ExpiredTokenException": _CREDENTIALS,
    "UnrecognizedClientException": _CREDENTIALS,
}
_MISSING = ("ResourceNotFoundException", "NoSuchKey", "NoSuchBucket")


class MissingError(BackendError):
    """AWS does not have what was asked for."""


class Service:
    """One account's view of one device. Threads may share it, except for `find_tasks` and `create_task`."""

    def __init__(self, options: BraketOptions) -> None:
        self._device = options.device
        self._arns_by_label: dict[str, str] = {}
        self._newest_seen: datetime | None = None
        # Repeating a submission is safe, because it carries a client token.
        config = Config(retries={"mode": "standard", "total_max_attempts": options.retries + 1})
        with _explained("connect"):
            region = options.device.split(":")[3] or options.region
            account = boto3.Session(profile_name=options.profile, region_name=region)
            self._session = AwsSession(account, config=config, default_bucket=options.bucket)
            self._s3 = account.client("s3", config=config)

    def device(self) -> Response:
        """The device's properties."""
        with _explained(f"look up {self._device}"):
            return dict(self._session.get_device(self._device))

    def create_task(self, label: str, action: str, shots: int) -> str:
        """The ARN of the task with this label, which is created unless it is known to exist.

        The label is also the client token, so Braket itself refuses to double a task that no search has shown yet.
        """
        if label not in self._arns_by_label:
            with _explained("create a task"):
                self._arns_by_label[label] = self._session.create_quantum_task(
                    clientToken=label,
                    tags={_TAG: label},
                    deviceArn=self._device,
                    action=action,
                    shots=shots,
                    outputS3Bucket=self._session.default_bucket(),
                    outputS3KeyPrefix=_PREFIX,
                )
        return self._arns_by_label[label]

    def find_tasks(self, labels: list[str]) -> list[str]:
        """The ARNs of those that exist. Braket cannot search by tag, so this reads through the device's tasks."""
        filters = [{"name": "deviceArn", "operator": "EQUAL", "values": [self._device]}]
        newest = self._newest_seen
        if newest:
            since = (newest - _SEARCH_OVERLAP).astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")
            filters.append({"name": "createdAt", "operator": "GTE", "values": [since]})
        with _explained("look for tasks that were submitted before"):
            paginator = self._session.braket_client.get_paginator("search_quantum_tasks")
            for task in paginator.paginate(filters=filters, PaginationConfig={"PageSize": 100}).search("quantumTasks"):
                newest = max(newest or task["createdAt"], task["createdAt"])
                if label := task.get("tags", {}).get(_TAG):
                    self._arns_by_label[label] = task["quantumTaskArn"]
        self._newest_seen = newest  # Only now: a search that broke off has not seen all the older tasks.
        return [self._arns_by_label[label] for label in labels if label in self._arns_by_label]

    def task(self, arn: str) -> Response:
        """A task's state."""
        with _explained(f"look up the task {arn}"):
            return dict(self._session.get_quantum_task(arn))

    def folder_of(self, arn: str) -> tuple[str, str]:
        """The bucket and the folder of a task's results, if it was created with today's options."""
        with _explained("find the bucket"):
            return str(self._session.default_bucket()), f"{_PREFIX}/{arn.rsplit('/', 1)[-1]}"

    def document(self, bucket: str, key: str) -> Response:
        """A file of results."""
        with _explained(f"read s3://{bucket}/{key}"):
            return dict(json.load(self._s3.get_object(Bucket=bucket, Key=key)["Body"]))


@contextmanager
def _explained(attempt: str) -> Iterator[None]:
    try:
        yield
    except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError, exceptions.ProfileNotFound) as error:
        raise BackendError(f"A managed Braket device needs AWS credentials. {error}. {_CREDENTIALS}") from None
    except exceptions.NoRegionError:
        raise BackendError("Neither the device's ARN nor your AWS settings name a region. Set region.") from None
    except exceptions.ClientError as error:
        code, message = (error.response["Error"].get(field, "") for field in ("Code", "Message"))
        faults = error.response.get("programSetValidationFailures")
        remedy = f"The first fault is {faults[0]}." if faults else _REMEDIES.get(code, "")
        kind = MissingError if code in _MISSING else BackendError
        raise kind(f"Could not {attempt}. AWS answered {code}: {message.rstrip('.')}. {remedy}".strip()) from None
    except exceptions.BotoCoreError as error:
        raise BackendError(f"Could not {attempt}: {error}") from None
