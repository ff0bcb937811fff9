package client_test

import (
	"context"
	"fmt"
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
