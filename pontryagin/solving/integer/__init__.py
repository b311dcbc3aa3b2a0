"""Problems with integer controls or constants, solved through ordinary ones that are derived from them."""
