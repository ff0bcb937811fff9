package tokens_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// A fakePlatform accepts every refresh. A real Gateway calls client.Client.Refresh.
type fakePlatform struct{}

func (fakePlatform) Now() time.Time { return time.Now() }

func (fakePlatform) Timeout() time.Duration { return 30 * time.Second }

func (fakePlatform) Refresh(_ context.Context, ready func() (client.Token, error)) (client.Token, client.Result, error) {
	token, err := ready()
	if err != nil {
		return client.Token{}, client.Result{}, err
	}
	token.Access = "second-token"
	token.ExpiresAt = time.Now().Add(30 * 24 * time.Hour)
	return token, client.Result{Outcome: client.OK, Sent: true}, nil
}

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	store, err := storage.Open(filepath.Join(dir, "store.db"), storage.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	keys, err := tokens.ParseKeyring(tokens.NewKey())
	if err != nil {
		log.Panic(err)
	}
	daily, err := scheduler.ParseCron("@daily", time.UTC)
	if err != nil {
		log.Panic(err)
	}

	// For automatic refreshes, also call keeper.Run in a goroutine.
	keeper := tokens.NewKeeper(tokens.Config{
		App:     "erp",
		Store:   store,
		Keys:    keys,
		Gateway: fakePlatform{},
		Policy:  tokens.Policy{Schedule: daily, Margin: 7 * 24 * time.Hour, MinInterval: time.Hour},
		Log:     slog.New(slog.DiscardHandler),
	})
	first := client.Token{Access: "first-token", Refresh: "refresh-token", Refreshable: true}
	if _, _, err := keeper.Import(ctx, "shop", first, false); err != nil {
		log.Panic(err)
	}
	if err := keeper.Refresh(ctx, "shop"); err != nil {
		log.Panic(err)
	}
	grant, err := keeper.Grant(ctx, "shop")
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(grant.Token)

	// The refresh cooldown stops a second refresh within MinInterval.
	if cooldown, ok := errors.AsType[*tokens.GateError](keeper.Refresh(ctx, "shop")); ok {
		fmt.Println("cooldown of", cooldown.Interval)
	}
	// Output:
	// second-token
	// cooldown of 1h0m0s
}
