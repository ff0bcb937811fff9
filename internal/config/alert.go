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
		target := readAlert(n)
		hasSameURL := func(other alert.Target) bool { return other.URL == target.URL }
		if target.URL != "" && slices.ContainsFunc(c.Alerts, hasSameURL) {
			n.fail("has the URL of an earlier target; remove one of the two")
		}
		c.Alerts = append(c.Alerts, target)
	}
}

func readAlert(n *node) alert.Target {
	kind := n.require("kind", "write webhook, dingtalk, feishu or wecom").
		choice("", string(alert.Webhook), string(alert.DingTalk), string(alert.Feishu), string(alert.WeCom))
	severity := n.get("min_severity").choice(string(apitypes.Warning), string(apitypes.Warning), string(apitypes.Critical))
	url := n.get("url_file")
	if path, _ := expand(url.raw); strings.Contains(path, "://") {
		// Check this first, because the error for an unreadable file would quote the URL.
		url.fail("names a file that holds the URL; give the URL itself as url")
	}
	target := alert.Target{
		Kind:        alert.Kind(kind),
		URL:         n.secret("url"), // a robot's URL contains its key
		Secret:      n.secret("secret"),
		MinSeverity: apitypes.Severity(severity),
	}
	if !url.isSet() {
		url = n.require("url", "give the address to post to, or url_file")
	}
	if err := webhook.CheckURL(target.URL); err != nil {
		url.fail("%v", err)
	}
	if target.Kind == alert.WeCom && target.Secret != "" {
		n.get("secret").fail("a WeCom robot takes no signature, as the key is in its URL; remove it")
	}
	return target
}
