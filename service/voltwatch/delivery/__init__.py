"""Notifications: events to webhooks, and alarms to Alertmanager."""
