SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger-ui",
  deepLinking: true,
  // By default the page sends the schema's address to an online validator.
  validatorUrl: null,
});
