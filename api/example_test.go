package api_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/oauth2/clientcredentials"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/keys"
)

// This server has one app, which gets a token with its own credentials.
func Example() {
	dir := orExit(os.MkdirTemp("", "tokenmint"))
	defer os.RemoveAll(dir)

	// A real server keeps its keys, so that its tokens outlive a restart.
	ring := orExit(keys.New(time.Now()))
	secret := registry.NewSecret()
	appsFile := orExit(registry.AddApps(nil, &registry.App{
		ID:         "reports",
		Name:       "Reports",
		SecretHash: registry.HashSecret(secret),
		Grants:     []string{"client_credentials"},
		Scopes:     []string{"read"},
	}))
	config := &issuer.Config{
		URL:            "https://auth.example.com",
		Keys:           ring,
		Apps:           orExit(registry.ParseApps(appsFile)),
		AccessTTL:      10 * time.Minute,
		CodeTTL:        time.Minute,
		SessionTTL:     12 * time.Hour,
		RefreshIdleTTL: 30 * 24 * time.Hour,
		RefreshMaxTTL:  180 * 24 * time.Hour,
	}

	ctx, stop := context.WithCancel(context.Background())
	store := orExit(sqlitestore.Open(ctx, filepath.Join(dir, "tokenmint.db"), ring.Installation()))
	defer store.Close()
	defer stop()

	is := issuer.New(func() *issuer.Config { return config }, store, nil, nil)
	server := orExit(api.New(api.Options{Issuer: is}))
	go server.Run(ctx)
	web := httptest.NewServer(server)
	defer web.Close()

	app := clientcredentials.Config{ClientID: "reports", ClientSecret: secret, TokenURL: web.URL + "/token"}
	token := orExit(app.Token(ctx))
	fmt.Println(token.TokenType, token.Extra("scope"))
	// Output: Bearer read
}

func orExit[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
