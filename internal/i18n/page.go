package i18n

import (
	"context"
	"maps"
	"sync"

	"github.com/signpace/signpace/internal/util/message"
)

// pageClauses replace the clauses that name a command or a flag, where a page has a control for it.
// %.0s leaves out an argument that only the command needs.
var pageClauses = map[string]translation{
	"`signpace session authorize %s` gives a link to send to the seller": {
		en: "%.0s“Get a link” on the session’s page gives one to send to the seller", zh: "%.0s可在会话页面生成授权链接，发给卖家",
	},
	`to change the seller, the operator starts again with --replace, or "replace": true`: {
		en: "to change the seller, tick “Allow another seller” and try again", zh: "如需更换卖家，请勾选“允许其他卖家接管”后重试",
	},
	`to let them go to the new tokens' shop, the operator starts again with --replace, or "replace": true`: {
		en: "to let them go to the new tokens’ shop, tick “Allow another seller” and try again", zh: "如需将它们发往新令牌所属的店铺，请勾选“允许其他卖家接管”后重试",
	},
	"if they are that seller's, give its id with --seller-id, or seller_id": {
		en: "if they are that seller’s, paste them with the seller’s id", zh: "如果令牌确属该卖家，请同时填写卖家 ID",
	},
	"resume it with `signpace app resume %s`":                      {en: "resume %s on the overview", zh: "可在总览页恢复 %s"},
	"`signpace session show` says what to do":                      {en: "the session’s page says what to do", zh: "处理方法见会话页面"},
	"`signpace status` says if the store or a limit is in the way": {en: "the overview says if the store or a limit is in the way", zh: "是否受存储或限流影响，见总览页"},
	"import tokens with `signpace session add`":                    {en: "paste tokens instead", zh: "请改为粘贴令牌"},
}

var pageCatalogues = sync.OnceValue(func() map[bool]message.Catalogue {
	inEnglish, inChinese := message.Catalogue{}, maps.Clone(chinese())
	for clause, onPage := range pageClauses {
		inEnglish[clause], inChinese[clause] = onPage.en, onPage.zh
	}
	return map[bool]message.Catalogue{false: inEnglish, true: inChinese}
})

// SayOnPage is Say for a reader who has a browser, and may have no terminal.
func (l Language) SayOnPage(m message.Message) string { return m.In(pageCatalogues()[l == Chinese]) }

type pageKey struct{}

// NewPageContext is NewContext for a request from a browser.
func NewPageContext(ctx context.Context, l Language) context.Context {
	return context.WithValue(NewContext(ctx, l), pageKey{}, true)
}

// Say returns a message in the words for a request's reader.
func Say(ctx context.Context, m message.Message) string {
	if ctx.Value(pageKey{}) != nil {
		return FromContext(ctx).SayOnPage(m)
	}
	return FromContext(ctx).Say(m)
}
