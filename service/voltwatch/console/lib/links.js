// The address of each page.

export const feederLink = (feeder) => `#/feeders/${encodeURIComponent(feeder)}`;
export const alarmLink = (alarm) => `#/alarms/${encodeURIComponent(alarm.id)}`;
export const alarmsLink = (feeder) => `#/history/${encodeURIComponent(feeder)}`;
