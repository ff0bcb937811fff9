package service

import (
	"errors"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/tokens"
)

// explainOtherSeller turns a *tokens.SellerError into an *Error that names both sellers.
func explainOtherSeller(err error, app, session string, token client.Token) error {
	owner, ok := errors.AsType[*tokens.SellerError](err)
	if !ok {
		return err
	}
	return Errorf(Conflict, "session %s/%s belongs to seller %s, but the new tokens are those of %s, so nothing was changed; "+
		`to change the seller, the operator starts again with --replace, or "replace": true`,
		app, session, apitypes.Seller{ID: owner.ID, Name: owner.Name}, apitypes.Seller{ID: token.SellerID, Name: token.SellerName})
}

func sellerOrNil(r tokens.Record) *apitypes.Seller {
	if r.SellerID == "" && r.SellerName == "" {
		return nil
	}
	return &apitypes.Seller{ID: r.SellerID, Name: r.SellerName}
}
