package config

import (
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/webhook"
)

func (c *Config) readAlerts(alerts *node) {
	if alerts.isTable() {
		alerts.fail("is a list of targets; write [[alerts]], in double brackets, above each")
		return
	}
	for _, n := range alerts.items() {
		if !n.isTable() {
			n.fail("must be a table, not %s; write [[alerts]] with kind and url below", n.describe())
			continue
		}
		t := readAlert(n)
		if t.URL != "" && slices.ContainsFunc(c.Alerts, func(other alert.Target) bool { return other.URL == t.URL }) {
			n.fail("has the URL of an earlier target; remove one of the two")
		}
		c.Alerts = append(c.Alerts, t)
	}
}

func readAlert(n *node) alert.Target {
	kind := n.require("kind", "write webhook, dingtalk, feishu or wecom").
		choice("", string(alert.Webhook), string(alert.DingTalk), string(alert.Feishu), string(alert.WeCom))
	severity := n.get("min_severity").choice(string(apitypes.Warning), string(apitypes.Warning), string(apitypes.Critical))
	url := n.get("url_file")
	if path, _ := expand(url.raw); strings.Contains(path, "://") {
		// Said first, since failing to read it would quote it.
		url.fail("names a file that holds the URL; give the URL itself as url")
	}
	t := alert.Target{
		Kind:        alert.Kind(kind),
		URL:         n.secret("url"), // a robot's address is its password
		Secret:      n.secret("secret"),
		MinSeverity: apitypes.Severity(severity),
	}
	if !url.isSet() {
		url = n.require("url", "give the address to post to, or url_file")
	}
	if err := webhook.CheckURL(t.URL); err != nil {
		url.fail("%v", err)
	}
	if t.Kind == alert.WeCom && t.Secret != "" {
		n.get("secret").fail("a WeCom robot takes no signature, as the key is in its URL; remove it")
	}
	return t
}
