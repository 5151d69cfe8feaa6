from rest_framework.pagination import PageNumberPagination


class Pages(PageNumberPagination):
    """The pages of every list in the API."""

    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000
