package client_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/signpace/signpace/client"
)

func Example() {
	platform := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("session") != "live-token" {
			fmt.Fprint(w, `{"success":false,"code":"invalid_session","msg":"session expired"}`)
			return
		}
		fmt.Fprint(w, `{"success":true,"list":[{"sid":7091800003790954036}]}`)
	}))
	defer platform.Close()

	erp, err := client.New(client.Config{Platform: client.Kuaimai, Endpoint: platform.URL, Key: "123456", Secret: "helloworld"})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer erp.Close()

	for _, token := range []string{"live-token", "dead-token"} {
		res := erp.Do(context.Background(), client.Call{
			Method: "erp.trade.list.query",
			Token:  token,
			Params: map[string]string{"pageNo": "1"},
		})
		if err := res.Err(); err != nil {
			fmt.Println(err)
			continue
		}
		fmt.Println(string(res.Body))
	}
	// Output:
	// {"success":true,"list":[{"sid":7091800003790954036}]}
	// session: code invalid_session: session expired
}

func ExampleConfig_description() {
	const description = `
title    = "Shop"
sessions = "none"

[request]
method    = "name"
params_in = "form"
form      = { method = "{method}", app = "{key}", sign = "{signature}" }

[sign]
text     = "{params}{secret}"
digest   = "md5"
encoding = "hex"

[reply]
success = { field = "code", equals = 0 }
`
	c, err := client.New(client.Config{Description: description, Endpoint: "http://127.0.0.1:9000/api", Key: "123", Secret: "s3cret"})
	if err != nil {
		log.Fatal(err)
	}
	signed, err := c.Explain(client.Call{Method: "order.get", Params: map[string]string{"id": "7"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(signed.Text)
	// Output: app123id7methodorder.get***
}
