package service

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// This file gathers the facts from which tokens.Manager.Import decides whose tokens a session may have.

// importTokens stores tokens that the operator has supplied.
func (s *Service) importTokens(ctx context.Context, app config.App, up *upstream.Upstream, name string, req apitypes.SessionRequest) (tokens.Record, bool, error) {
	token, err := readToken(req)
	if err != nil {
		return tokens.Record{}, false, err
	}
	in := tokens.Import{Token: token, Stated: token.SellerID != "", Replace: req.Replace}
	holder, err := s.store.Session(ctx, app.Name, name)
	if errors.Is(err, tokens.ErrNoSession) || err == nil && !up.Sessions().Knows(holder, token) {
		holder, err = s.learnHolder(ctx, app, up, name, &in)
		if err == nil {
			in.Token.Values, err = up.Sessions().ValuesAfter(holder, in)
		}
		if err == nil {
			err = asInvalid(app.Engine.CheckHost(in.Token))
		}
		if err == nil {
			err = s.learnTokens(ctx, app, up, holder, &in, req.Check)
		}
	}
	if err != nil {
		return tokens.Record{}, false, err
	}
	return up.Sessions().Import(ctx, name, in)
}

// importConsent exchanges the code in a callback's query, and stores the tokens.
// values are those that the operator has given.
func (s *Service) importConsent(ctx context.Context, app config.App, up *upstream.Upstream, name string, callback url.Values, values map[string]string, replace bool) (tokens.Record, bool, error) {
	chosen, err := app.Engine.CallbackValues(callback, values)
	if err != nil {
		return tokens.Record{}, false, asInvalid(err)
	}
	in := tokens.Import{Token: platform.Token{Values: chosen}, Replace: replace}
	holder, err := s.learnHolder(ctx, app, up, name, &in)
	if err == nil {
		err = app.Refresh.CheckConsent(holder, in, up.Now())
	}
	if err == nil {
		values, err = up.Sessions().ValuesAfter(holder, in)
	}
	if err == nil {
		in.Token, err = s.exchange(ctx, app, up, callback, values)
	}
	if err != nil {
		return tokens.Record{}, false, err
	}
	in.Reported = slices.DeleteFunc(app.Engine.ValueNames(), func(name string) bool { return in.Token.Values[name] == values[name] })
	// The exchange may have ended the tokens of the seller's own session, so that one comes first.
	if in.Token.SellerID != "" && in.Token.SellerID != holder.SellerID && !replace {
		own, err := s.giveToOwnSession(context.WithoutCancel(ctx), up, in, chosen)
		if err != nil {
			return tokens.Record{}, false, err
		}
		if own != "" {
			return tokens.Record{}, false, Errorf(Conflict, "seller %s has session %s/%s, which got the new tokens, so %s/%s was not changed; "+replaceAdvice,
				apitypes.Seller{ID: in.Token.SellerID, Name: in.Token.SellerName}, app.Name, own, app.Name, name)
		}
	}
	record, created, err := up.ImportIssued(ctx, name, in)
	if _, refused := errors.AsType[*tokens.SellerError](err); err != nil && !refused {
		err = message.Errorf("%w: %w", errMayBeStored, err)
	}
	return record, created, err
}

// errMayBeStored marks the only failure of importConsent that may have changed the session.
var errMayBeStored = errors.New("the new tokens may not be stored")

// giveToOwnSession gives tokens to the session of their seller, and returns its name, or "" if there is none.
func (s *Service) giveToOwnSession(ctx context.Context, up *upstream.Upstream, in tokens.Import, chosen map[string]string) (string, error) {
	own, err := up.Sessions().SessionOf(ctx, in.Token.SellerID)
	if errors.Is(err, tokens.ErrNoSession) {
		return "", nil
	}
	// The values that the link's session had are not this seller's.
	token := in.Token
	token.Values = maps.Clone(token.Values)
	maps.DeleteFunc(token.Values, func(name, _ string) bool { return chosen[name] == "" && !slices.Contains(in.Reported, name) })
	if err == nil {
		_, _, err = up.ImportIssued(ctx, own, tokens.Import{Token: token, Reported: in.Reported})
	}
	if refusal, ok := errors.AsType[*tokens.SellerError](err); ok && refusal.Value != "" {
		return "", nil // that session is for another shop of the seller
	}
	return own, err
}

// learnHolder returns the session that has a name, or had it, with its seller if that can
// be learnt. For a name that is free, the record is empty.
func (s *Service) learnHolder(ctx context.Context, app config.App, up *upstream.Upstream, name string, in *tokens.Import) (tokens.Record, error) {
	holder, err := up.Sessions().LearnSeller(ctx, name)
	if errors.Is(err, tokens.ErrNoSession) {
		in.Removed, err = s.removedSession(ctx, app.Name, name)
		if in.Removed == nil {
			return tokens.Record{}, err
		}
		holder = *in.Removed
	}
	if err == nil && holder.SellerID == "" && app.Refresh.NamesSellers {
		isWrite := func(job scheduler.Job) bool { return !app.Platform.IsRead(job.SubmittedMethod()) }
		in.WritesWait, err = s.hasJob(ctx, app.Name, name, isWrite, canBeSent...)
	}
	return holder, err
}

// learnTokens finds out whose new tokens are, before they take the place of a holder's.
func (s *Service) learnTokens(ctx context.Context, app config.App, up *upstream.Upstream, holder tokens.Record, in *tokens.Import, check bool) error {
	isWorking := holder.Version != 0 && holder.State(up.Now()) != tokens.Expired
	var named tokens.Seller
	if (holder.SellerID != "" || in.WritesWait) && app.Refresh.CheckNamesSeller || check && isWorking {
		var res platform.Result
		named, res = up.CheckToken(ctx, in.Token)
		if res.Outcome == platform.Session && isWorking && (check || !in.Stated && !in.Replace) {
			return Errorf(Invalid, "access_token: the platform refuses it (%v), so session %s/%s keeps the tokens that it has", res.Err(), app.Name, holder.Name)
		}
	}
	if (holder.Version != 0 || in.Removed != nil) && !in.Replace && !in.Stated && (named.ID == "" || holder.SellerID == "") {
		if other := s.otherSessionOf(ctx, app.Name, up, in.Token, named); other != "" && other != holder.Name {
			// A refresh could tell whose they are, but it might end the other session's tokens.
			return Errorf(Conflict, "these are the tokens of session %s/%s, so nothing was changed; "+replaceAdvice, app.Name, other)
		}
	}
	switch {
	case named.ID == "":
	case in.Stated && named.ID != in.Token.SellerID:
		return Errorf(Conflict, "seller_id: the tokens are those of %s, so nothing was changed", apitypes.Seller(named))
	default:
		in.Token.SellerID = named.ID
		in.Token.SellerName = named.Name
	}
	return nil
}

// otherSessionOf returns a session that has a token, or else its seller, or "".
func (s *Service) otherSessionOf(ctx context.Context, app string, up *upstream.Upstream, token platform.Token, seller tokens.Seller) string {
	if name, err := s.store.SessionByAlias(ctx, up.Sessions().Alias(token.Access)); err == nil {
		if record, err := s.store.Session(ctx, app, name); err == nil && !record.Unconfirmed {
			return name
		}
	}
	if seller.ID == "" {
		return ""
	}
	name, _ := up.Sessions().SessionOf(ctx, seller.ID) // if the store fails, so does the import
	return name
}

// tryImported waits for what can be learnt at once about tokens that have just been
// stored. If check is set, it also returns the value of apitypes.Session.Check.
func (s *Service) tryImported(ctx context.Context, app config.App, up *upstream.Upstream, imported tokens.Record, check bool) (tokens.Record, string, error) {
	waitCtx, cancel := context.WithTimeout(ctx, app.Engine.Timeout)
	defer cancel()
	outcome := up.Sessions().Try(waitCtx, imported.Name)
	_ = up.Sessions().Confirm(waitCtx, imported.Name) // the record shows the result

	record, err := s.store.Session(ctx, app.Name, imported.Name)
	switch {
	case err != nil:
		return record, "", err
	case record.Other.ID != "":
		return record, "", Errorf(Conflict, "session %s/%s: %s", app.Name, record.Name, sellerProblem(record))
	case !check:
		return record, "", nil
	case record.Refused:
		return record, apitypes.CheckRefused, nil
	case outcome == platform.OK, record.RefreshedAt.After(imported.RefreshedAt):
		return record, apitypes.CheckAccepted, nil
	}
	return record, apitypes.CheckInconclusive, nil
}

const replaceAdvice = `to change the seller, the operator starts again with --replace, or "replace": true`

// explainSellerError turns a *tokens.SellerError into an *Error that gives the way out.
func explainSellerError(err error, app, session string) error {
	refusal, ok := errors.AsType[*tokens.SellerError](err)
	switch {
	case !ok:
		return err
	case refusal.Value != "":
		return Errorf(Conflict, "values.%s: session %s/%s has another value, and its jobs could go to another shop, so nothing was changed; "+replaceAdvice,
			refusal.Value, app, session)
	case refusal.Session.ID == "":
		return Errorf(Conflict, "session %s/%s has writes waiting and its seller is not known, so nothing was changed; "+
			`to let them go to the new tokens' shop, the operator starts again with --replace, or "replace": true; `+
			"if they are that seller's, give its id with --seller-id, or seller_id", app, session)
	case refusal.Tokens.ID == "":
		return Errorf(Conflict, "session %s/%s belongs to seller %s, and the platform does not say whose the new tokens are, so nothing was changed; "+
			"if they are that seller's, give its id with --seller-id, or seller_id; "+replaceAdvice, app, session, apitypes.Seller(refusal.Session))
	}
	return Errorf(Conflict, "session %s/%s belongs to seller %s, but the new tokens are those of %s, so nothing was changed; "+replaceAdvice,
		app, session, apitypes.Seller(refusal.Session), apitypes.Seller(refusal.Tokens))
}

// sellerProblem says why nothing uses the tokens of an unconfirmed session.
func sellerProblem(r tokens.Record) message.Message {
	owner := apitypes.Seller(r.Seller())
	if r.Other.ID != "" {
		return message.New("it belongs to seller %s, but its tokens are those of %s, so nothing uses them; import the right seller's tokens; "+replaceAdvice,
			owner, apitypes.Seller(r.Other))
	}
	return message.New("jobs wait until a refresh shows that the new tokens are those of seller %s; "+
		"if they are that seller's, give its id with --seller-id, or seller_id", owner)
}

// changedSellers returns the app's sessions that hold another seller's tokens.
func (s *Service) changedSellers(ctx context.Context, app string) []tokens.Record {
	for limit := 1; ; limit *= 8 {
		records, _ := s.store.FirstSessions(ctx, app, tokens.ByTrouble, limit) // a failing store has its own condition
		records = slices.DeleteFunc(records, func(r tokens.Record) bool { return r.Other.ID == "" })
		if len(records) < limit {
			return records
		}
	}
}

func sellerOrNil(r tokens.Record) *apitypes.Seller {
	if r.Seller() == (tokens.Seller{}) {
		return nil
	}
	return new(apitypes.Seller(r.Seller()))
}
