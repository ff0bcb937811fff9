package config

import (
	"slices"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/internal/webhook"
)

func (c *Config) readAlerts(alerts *tomldoc.Node) {
	if alerts.IsTable() {
		alerts.Fail("is a list of targets; write [[alerts]], in double brackets, above each")
		return
	}
	for _, n := range alerts.Items() {
		if !n.IsTable() {
			n.Fail("must be a table, not %s; write [[alerts]] with kind and url below", n.Describe())
			continue
		}
		target := readAlert(n)
		hasSameURL := func(other alert.Target) bool { return other.URL == target.URL }
		if target.URL != "" && slices.ContainsFunc(c.Alerts, hasSameURL) {
			n.Fail("has the URL of an earlier target; remove one of the two")
		}
		c.Alerts = append(c.Alerts, target)
	}
}

func readAlert(n *tomldoc.Node) alert.Target {
	kind := n.Require("kind", "write webhook, dingtalk, feishu or wecom").
		Choice("", string(alert.Webhook), string(alert.DingTalk), string(alert.Feishu), string(alert.WeCom))
	severity := n.Get("min_severity").Choice(string(apitypes.Warning), string(apitypes.Warning), string(apitypes.Critical))
	language := n.Get("language").Choice("", string(i18n.English), string(i18n.Chinese))
	url := n.Get("url_file")
	target := alert.Target{
		Kind:        alert.Kind(kind),
		URL:         readSecret(n, "url"), // a robot's URL contains its key
		Secret:      readSecret(n, "secret"),
		MinSeverity: apitypes.Severity(severity),
		Language:    i18n.Language(language),
	}
	if !url.IsSet() {
		url = n.Require("url", "give the address to post to, or url_file")
	}
	if err := webhook.CheckURL(target.URL); err != nil {
		url.Fail("%v", err)
	}
	if target.Kind == alert.WeCom && target.Secret != "" {
		n.Get("secret").Fail("a WeCom robot takes no signature, as the key is in its URL; remove it")
	}
	return target
}
