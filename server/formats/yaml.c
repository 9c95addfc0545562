#include "server/formats/yaml.h"

#include <yaml.h>

/* A plain scalar that reads as a JSON number, boolean or null is one; any other is a string. */
static json_t *convert_scalar(const yaml_node_t *node)
{
    const char *text = (const char *)node->data.scalar.value;
    json_t *value = node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE
                        ? json_loads(text, JSON_DECODE_ANY, NULL)
                        : NULL;

    return value ? value : json_string(text);
}

static json_t *convert(yaml_document_t *document, int index)
{
    const yaml_node_t *node = yaml_document_get_node(document, index);
    json_t *result = NULL;

    if (node->type == YAML_SCALAR_NODE)
        return convert_scalar(node);
    if (node->type == YAML_SEQUENCE_NODE) {
        result = json_array();
        for (const yaml_node_item_t *item = node->data.sequence.items.start;
             item < node->data.sequence.items.top; item++)
            json_array_append_new(result, convert(document, *item));
        return result;
    }
    result = json_object();
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++)
        json_object_set_new(
            result, (const char *)yaml_document_get_node(document, pair->key)->data.scalar.value,
            convert(document, pair->value));
    return result;
}

json_t *yaml_to_json(const char *text, size_t size)
{
    yaml_parser_t parser;
    yaml_document_t document;
    json_t *result = NULL;

    if (!yaml_parser_initialize(&parser))
        return NULL;
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, size);
    if (yaml_parser_load(&parser, &document)) {
        result = yaml_document_get_root_node(&document) ? convert(&document, 1) : NULL;
        yaml_document_delete(&document);
    }
    yaml_parser_delete(&parser);
    return result;
}
