tokenmint gate --issuer https://auth.example --audience https://api.example --listen 127.0.0.1:8000 \
    --upstream http://127.0.0.1:3000 \
    --rule 'GET /articles/=articles:read' \
    --rule '/drafts/=articles:write' \
    --rule '/repo/=repo/admin'
